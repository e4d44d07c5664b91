from pathlib import Path

import pytest
from batch_support import write_recording


@pytest.fixture(autouse=True)
def two_recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_recording(Path("day/a.npy"), 10)
    write_recording(Path("day/b.npy"), 12)
