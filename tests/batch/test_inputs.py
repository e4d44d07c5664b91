from batch_support import write_recording
from click.testing import CliRunner

from neo_ai2._cli import main

OPTIONS = ["--sampling-rate", "1e4", "--units", "pA", "--no-report", "-f", "csv"]


def idealize(folder, *options):
    words = ["idealize", str(folder), "-o", str(folder / "out"), "--method", "threshold"]
    return CliRunner().invoke(main, [*words, *OPTIONS, *options])


def test_a_folder_run_lists_what_it_passed_over(tmp_path):
    write_recording(tmp_path / "a.npy", 8)
    for name in "b.cfs", ".hidden", "~$open.xlsx":
        (tmp_path / name).write_text("x")
    for _ in "first run", "with results in the folder":
        done = idealize(tmp_path)
        assert done.exit_code == 0
        assert f"folder: {tmp_path / 'b.cfs'}; name one" in done.stderr


def test_a_stretch_to_exclude_that_is_outside_the_record_warns(tmp_path):
    write_recording(tmp_path / "a.npy", 8)
    assert "5 s, given as --exclude" in idealize(tmp_path, "--exclude", "5", "6").stderr
    assert "given as --exclude" not in idealize(tmp_path, "--exclude", "0.3", "6").stderr
