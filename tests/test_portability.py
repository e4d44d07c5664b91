"""What differs on Windows: open files, quotes, reserved names, separators and encodings."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from batch_support import COMMAND, FAST, table, write_recording
from click.testing import CliRunner

from neo_ai2 import _safe_writing as safe_writing
from neo_ai2 import batch
from neo_ai2._cli import main
from neo_ai2._cli.common import as_typed
from neo_ai2._store.folder import Folder
from neo_ai2.study._file_names import Names


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def hold(monkeypatch):
    """Opens a file, which cannot be replaced until it is closed. Windows sees to that itself."""
    held, replace = {}, Path.replace

    def as_on_windows(path, target):
        if (file := held.get(Path(target).resolve())) and not file.closed:
            raise PermissionError(13, "Access is denied", str(path))
        return replace(path, target)

    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", as_on_windows)
    return lambda name: held.setdefault(Path(name).resolve(), Path(name).open("rb"))


def test_a_file_that_is_open_for_a_moment_is_replaced(hold):
    Path("a.json").write_bytes(b"old")
    threading.Timer(0.02, hold("a.json").close).start()
    with safe_writing.atomic_write("a.json", overwrite=True) as temporary:
        temporary.write_bytes(b"new")
    assert Path("a.json").read_bytes() == b"new"


def test_a_summary_that_a_spreadsheet_holds_is_named_and_no_work_is_lost(hold, monkeypatch):
    monkeypatch.setattr(safe_writing, "PAUSES", ())
    write_recording(Path("day/a.npy"), 8)
    batch.run("day", "out", **FAST)
    write_recording(Path("day/b.npy"), 9)
    with hold("out/summary.csv"):
        done = CliRunner().invoke(main, COMMAND.split())
    assert done.exit_code == 1
    assert "summary.csv is read-only, or open in another program" in done.stderr
    assert CliRunner().invoke(main, COMMAND.split()).stdout.count("from an earlier run") == 2
    assert [row["n_openings"] for row in table(Path("out/summary.csv"))] == ["8", "9"]


@pytest.mark.parametrize(
    ("platform", "folder", "typed"),
    [
        ("win32", r"D:\data\out", r"D:\data\out"),
        ("win32", r"D:\my data", r'"D:\my data"'),
        ("win32", "a&b", '"a&b"'),
        ("linux", "my data", "'my data'"),
    ],
)
def test_a_printed_command_suits_the_shell(monkeypatch, platform, folder, typed):
    monkeypatch.setattr(sys, "platform", platform)
    assert as_typed("review", folder) == f"neo-ai2 review {typed}"


def test_no_file_of_a_study_is_named_like_a_device():
    names = map(Names().new, ["con", "Nul.1", "COM3", "control"])
    assert list(names) == ["con_", "Nul_.1", "COM3_", "control"]


def test_the_way_to_a_recording_is_stored_with_slashes():
    places = Folder(Path("out"), overwrite=False).places(Path("day/a.abf").resolve())
    assert places[1] == "../day/a.abf"


def test_all_help_can_be_written_in_any_code_page():
    for command in ["", *main.commands]:
        assert CliRunner().invoke(main, [*command.split(), "--help"]).stdout.isascii()


def test_no_text_file_is_opened_in_the_encoding_of_the_locale():
    Path("day").mkdir()
    lines = ["Zeit (µs);I (pA)", *(f"{100 * i};{i // 50 % 2 * 2},{i % 7}" for i in range(2000))]
    Path("day/Zelle ü.csv").write_text("\n".join(lines), "utf-8")
    # The package's warnings are told from those of libraries by module, as any path may name it.
    code = (
        "import warnings; warnings.simplefilter('ignore', EncodingWarning); "
        "warnings.filterwarnings('always', category=EncodingWarning, module='neo_ai2'); "
        "from neo_ai2._cli import main; main()"
    )
    strict = [sys.executable, "-X", "warn_default_encoding"]
    command = [*strict, "-c", code, "idealize", "day", "-o", "out"]
    options = ["--method", "threshold", "--no-report", "-f", "csv", "-f", "dwt", "-f", "atf"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(command + options, env=environment, capture_output=True, check=True)
    assert rb"Zelle \xfc.csv: [" in done.stdout
    assert b"EncodingWarning" not in done.stderr
    assert table(Path("out/summary.csv"))[0]["outputs"] == "Zelle ü"
