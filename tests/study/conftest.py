import pytest


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_figures(monkeypatch):
    """They take most of the time of a small study, and have tests of their own."""
    monkeypatch.setattr("neo_ai2.study._run.figures_of", lambda study: [])
