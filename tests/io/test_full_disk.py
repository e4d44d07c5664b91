"""A lack of room is named as such, and costs no earlier file."""

import errno
import os
from contextlib import contextmanager

import pytest

import neo_ai2
from neo_ai2._words.errors import explain
from neo_ai2.io.writers import nix


@pytest.fixture(scope="module")
def result():
    signal = neo_ai2.simulate.recording(500, 500, duration=0.5).signal
    return neo_ai2.idealize(signal, method="threshold")


@contextmanager
def room_for(n_bytes):
    resource = pytest.importorskip("resource")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("extension", sorted(neo_ai2.io.WRITABLE))
def test_a_file_that_does_not_fit_leaves_the_earlier_one(tmp_path, result, extension):
    neo_ai2.save(result, path := tmp_path / f"a{extension}")
    before = path.read_bytes()
    with pytest.raises(OSError, match="no file this large") as caught, room_for(len(before) - 9):
        neo_ai2.save(result, path, overwrite=True)
    assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(path))
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)


def test_a_disk_that_fills_during_the_writing_is_named(tmp_path, result, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill(*_):
        monkeypatch.setattr(nix, "check_room", no_room)
        raise RuntimeError("Unable to flush file's cached information")

    monkeypatch.setattr(nix, "add_epoch", fill)
    with pytest.raises(OSError, match="the disk is full") as caught:
        neo_ai2.save(result, tmp_path / "a.nix")
    assert explain(caught.value).startswith(f"{tmp_path / 'a.nix'}: the disk is full; free some")
    assert not list(tmp_path.iterdir())
