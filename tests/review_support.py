"""What the tests of the review share."""

import json
from pathlib import Path

import numpy as np
from batch_support import COMMAND
from click.testing import CliRunner

from neo_ai2._cli import main

OUT = Path("out")


def asked(page):
    page.locator("dialog[open]").wait_for()


def openings(samples):
    """The start and the stop of each, in seconds."""
    return np.flatnonzero(np.diff(samples > 1)).reshape(-1, 2) / 1e4 + 1e-4


def stored(name="a"):
    return json.loads((OUT / f"{name}_corrections.json").read_text("utf-8"))


def rerun(more=""):
    done = CliRunner().invoke(main, f"{COMMAND} {more}".split())
    assert done.exit_code == 0
    return done.stdout


def compared(page, title):
    """Now and then, as the open question has them."""
    return page.locator("#compared tr", has_text=title).locator("td").all_text_contents()
