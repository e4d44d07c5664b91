"""The table, as people save it."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from batch_support import current
from study_support import OUT, studied, write_tagged

from neo_ai2._store.store import Store
from neo_ai2.study._design.periods import with_periods_placed
from neo_ai2.study._recordings import Recordings
from neo_ai2.study._run import _design

PLAIN = (
    "file,patch,genotype,glycine_uM,start_s,dead_time_ms\n"
    "day/a.nix,1,wild type,0.5,1.25,0.03\n"
    "day/b.nix,2,wild type,1000,,0.03\n"
)
TAGS = [(0.1, "10 µM"), (0.2, "wash"), (0.25, "10 µM"), (0.3, "wash")]


@pytest.fixture(autouse=True)
def files():
    Path("day").mkdir()
    for name in "ab":
        Path(f"day/{name}.nix").touch()


def read(content, encoding="utf-8"):
    Path("d.csv").write_bytes(content.encode(encoding))
    return _design("d.csv")


def is_plain(design):
    kinds = [(x.kind, x.size) for x in design.factors]
    rows = [(x.path.name, x.patch, x.group, x.start, x.dead) for x in design.rows]
    return kinds == [("condition", 1), ("concentration", 1e-6)] and rows == [
        ("a.nix", "1", ("wild type", 0.5), 1.25, 3e-5),
        ("b.nix", "2", ("wild type", 1000), None, 3e-5),
    ]


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        (PLAIN, "utf-8-sig"),
        (PLAIN.replace(",", "\t").replace("_uM", " (µM)").replace("\n", "\r\n"), "utf-16"),
        ("sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace(",nix", ".nix"), "cp1252"),
        ("My study\n\n" + PLAIN.replace(",", " , ") + ",,,,,\n# to do\n", "utf-8"),
        (PLAIN.replace("2,wild type", "2,Wild  Type").replace("day/b", "DAY\\B"), "utf-8"),
        (PLAIN.replace("1000", "1 mM").replace("1.25", "1250 ms"), "utf-8"),
        (PLAIN.replace("dead_time_ms", "Dead time [μs]").replace("0.03", "30"), "utf-8"),
        (PLAIN.partition("\n")[0].upper() + "\n" + PLAIN.partition("\n")[2], "utf-8"),
    ],
    ids=["mark", "tabs", "commas", "spaces", "case", "units", "title's unit", "capitals"],
)
def test_every_spelling_gives_the_same_design(content, encoding):
    assert is_plain(read(content, encoding))


def test_a_workbook_with_merged_cells_and_a_data_frame_give_it_too():
    assert is_plain(read(PLAIN))
    frame = pd.read_csv("d.csv")
    assert is_plain(_design(frame))
    frame.to_excel("d.xlsx", startrow=2)
    book = openpyxl.load_workbook("d.xlsx")
    book.active.merge_cells("D4:D5")
    book.save("d.xlsx")
    assert is_plain(_design("d.xlsx"))


def test_a_length_is_no_concentration_and_a_note_no_condition():
    design = read("file,diameter_nm,Notes,end_s\nday/a.nix,4,noisy,3\n")
    assert [x.kind for x in design.factors] == ["condition"]
    assert (design.rows[0].note, design.rows[0].stop) == ("noisy", 3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("day/b", "day/c", "row 3: there is no file 'day/c.nix'"),
        ("1000", '"1,000"', "row 3: .*two readings"),
        ("1000", "", "row 3: .*write 0 for none"),
        ("1000", "5 mV", "row 3: .*not a concentration"),
        ("0.5", "0,5", "row 2 has more cells than the header"),
        ("1.25,0.03", "1.25,-1", "row 2: .*not a time above 0"),
        ("dead_time_ms", "dead_time", "has no unit"),
        ("genotype", "amplitude", "rename yours"),
        ("genotype", "Patch", "two columns"),
        ("file", "name", "no row has the title 'file'"),
    ],
)
def test_a_fault_is_named_with_its_row(old, new, cause):
    with pytest.raises(ValueError, match=rf"d\.csv: .*{cause}"):
        read(PLAIN.replace(old, new))


def placed(*periods):
    file = write_tagged("c.nix", current(10), TAGS)
    design = _design(pd.DataFrame([(file, *x) for x in periods], columns=["file", "start", "stop"]))
    rows = with_periods_placed(design, Recordings(Store(OUT), {}, False).sweeps_in).rows
    return [(row.start, row.stop) for row in rows]


def test_periods_may_be_tags():
    found = placed(("", "10 uM"), ("10 µM #1 + 0.05", "Wash"), ("10 µM #2", "wash"))
    assert found == [(None, 0.1), (pytest.approx(0.15), 0.2), (0.25, 0.3)]


@pytest.mark.parametrize(
    ("periods", "cause"),
    [
        ([(0, "drug")], "row 0: 'drug' is .* no tag of c.nix, which has '10 µM', 'wash'"),
        ([("wash", "")], "row 0: c.nix has 2 tags 'wash'"),
        ([(0, 0.1), (0.2, 0.6)], "row 1: .*outside the record.*from 0 to 0.4 s"),
        ([(0.3, 0.2)], "row 0: .*stops no later"),
        ([(0, 0.2), (0.1, 0.3)], "rows 0 and 1 count the same samples twice"),
    ],
)
def test_a_wrong_period_is_named(periods, cause):
    with pytest.raises(ValueError, match=cause):
        placed(*periods)


def test_no_work_starts_before_every_row_is_sound():
    file = write_tagged("c.nix", current(10))
    with pytest.raises(ValueError, match="row 1"):
        studied({"file": [file, file], "stop_s": [0.2, "drug"]})
    assert not OUT.exists()


def test_a_folder_gives_a_first_table_that_can_be_run():
    for group in "wild type", "-mutant":
        write_tagged(f"in/{group}/a.nix", np.zeros(4000), [(0.1, "10 µM GABA"), (0.3, "1mM GABA")])
    Path("in/earlier.csv").write_text("file,patch\na.nix,1\n")
    assert len(studied("in")[0]["design"]) == 6
    design = _design(OUT / "design.csv")
    assert [x.name for x in design.factors] == ["group", "GABA_uM"]
    assert [(*x.group, x.start, x.stop) for x in design.rows[:3]] == [
        ("-mutant", 0, None, 0.1),
        ("-mutant", 10, 0.1, 0.3),
        ("-mutant", 1000, 0.3, None),
    ]
    assert len({row.patch for row in design.rows}) == 2
    with pytest.raises(FileExistsError, match=r"design\.csv exists"):
        studied("in")
