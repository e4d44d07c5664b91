"""Each tutorial, followed as it is written: its commands, keys and clicks give what it shows."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path

import pytest
from batch_support import table
from page_support import click, drag, press, settle, values

pytestmark = pytest.mark.tutorial

DOCS = Path(__file__).parents[2] / "docs"
NUMBER = re.compile(r"(?<![\w.])(\d+\.?\d*(?:e-?\d+)?)(?!\w)")
# The pages round, and another processor may decide a few events differently.
TOLERANCE = 0.02


def parsed(line):
    pieces = NUMBER.split(" ".join(line.replace("\\", "/").split()))
    return pieces[::2], [float(x) for x in pieces[1::2]]


def assert_shown(shown, lines):
    found = list(map(parsed, lines))
    for words, numbers in map(parsed, shown):
        assert (words, pytest.approx(numbers, rel=TOLERANCE)) in found, "\n".join(lines)


class Tutorial:
    """Its blocks of code and its tables, each to be used once and in order."""

    def __init__(self, name):
        self.text = (DOCS / "tutorials" / name).read_text("utf-8")
        self.blocks = re.findall(r"^```(\w+)\n(.*?)^```", self.text, re.DOTALL | re.MULTILINE)
        self.tables = re.findall(r"(?:^\|.*\n)+", self.text, re.MULTILINE)

    def command(self):
        kind, line = self.blocks.pop(0)
        program, *arguments = shlex.split(line)
        assert (kind, program) == ("sh", "neo-ai2")
        return [shutil.which(program, path=sysconfig.get_path("scripts")), *arguments]

    def run(self):
        self.compare(subprocess.check_output(self.command(), text=True))

    def compare(self, output):
        if self.blocks and self.blocks[0][0] == "text":
            assert_shown(self.blocks.pop(0)[1].splitlines(), output.splitlines())

    def compare_table(self, path):
        titles, _, *rows = (
            [cell.strip() for cell in line.split("|")[1:-1]]
            for line in self.tables.pop(0).splitlines()
        )
        stored = [" | ".join(row[title] for title in titles) for row in table(Path(path))]
        assert_shown(map(" | ".join, rows), stored)

    @contextmanager
    def review(self):
        command = [*self.command(), "--no-browser"]
        # Tests that run as a background job ignore Ctrl-C, and the command would inherit that.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                yield next(line for line in server.stdout if line.startswith("http"))
                server.send_signal(signal.SIGTERM if sys.platform == "win32" else signal.SIGINT)
                server.communicate(timeout=60)
            finally:
                server.kill()


@pytest.fixture
def follow(tmp_path, monkeypatch, pytestconfig):
    """In an empty folder, where the test must leave each picture that the page shows."""
    monkeypatch.chdir(tmp_path)

    @contextmanager
    def follow(name):
        yield (tutorial := Tutorial(name))
        assert not tutorial.blocks + tutorial.tables
        for picture in re.findall(r"\]\(\.\./figures/tutorials/(.+?)\)", tutorial.text):
            (made,) = tmp_path.rglob(picture)
            if pytestconfig.getoption("pictures"):
                shutil.copy(made, DOCS / "figures" / "tutorials")

    return follow


def test_from_a_folder_to_a_reviewed_result(follow, page):
    page.set_viewport_size({"width": 1366, "height": 660})
    with follow("review.md") as tutorial:
        tutorial.run()
        tutorial.run()
        page.goto(Path("out/index.html").resolve().as_uri())
        page.screenshot(path="index.png", clip={"x": 0, "y": 0, "width": 1366, "height": 550})
        with tutorial.review() as address:
            page.goto(address)
            settle(page)
            page.screenshot(path="direction.png")
            click(page, "Apply")
            assert_shown(["0.805 0.195"], [" ".join(values(page, "Open probability, any channel"))])
            press(page, "a", "j", "f", "x")
            drag(page, (7.98, -3), (8.52, -3))
            page.screenshot(path="dropout.png")
            assert page.locator("#verdict").text_content() == "good"
            press(page, "a", "j", "t")
            page.keyboard.type("no channel")
            press(page, "Enter", "r", "j", "n", "n", "n", "-", "-")
            page.screenshot(path="review.png")
            press(page, "a", "j", "a")
        tutorial.run()
        tutorial.compare_table("out/summary.csv")
        assert table(Path("out/summary.csv"))[-1]["review_note"] == "no channel"
        assert Path("out/cell1_report.html").exists()


def test_from_a_study_to_a_figure(follow, page):
    page.set_viewport_size({"width": 1200, "height": 660})
    with follow("study.md") as tutorial:
        tutorial.run()
        tutorial.compare_table("demo_study/recordings/design.csv")
        page.goto(Path("demo_study/study/index.html").resolve().as_uri())
        assert not page.locator(".box").count()
        shutil.copy("demo_study/study/dwell_times.svg", "histograms.svg")
        section = page.locator("#cluster_p_open")
        section.screenshot(path="study.png")
        tutorial.run()
        tutorial.compare_table("demo_study/study/curves.csv")
        section.get_by_role("link", name="SVG").click()
        page.wait_for_url("**/cluster_p_open_against_agonist.svg")
        tutorial.run()
        tutorial.compare_table("demo_study/study/rates.csv")
        page.goto(Path("demo_study/study/index.html").resolve().as_uri())
        page.get_by_role("link", name="Rates from all doses").click()
        assert page.locator("#rates table").count() == 2


def test_inside_a_script(follow, capsys, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    with follow("neo.md") as tutorial:
        namespace = {}
        while tutorial.blocks:
            exec(tutorial.blocks.pop(0)[1], namespace)
            tutorial.compare(capsys.readouterr().out)
        assert namespace["restored"].p_open == namespace["result"].p_open
