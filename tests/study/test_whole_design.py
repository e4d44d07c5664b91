"""Each row and cell of a design is used, or named with the cause."""

import datetime
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.styles import Font
from study_support import OUT, dwells, saved, studied

from neo_ai2.study._run import _design

WILD = [["file", "genotype"], ["a.dwt", "wt"], ["b.dwt", "wt"]]
MUTANT = [["file", "genotype"], ["c.dwt", "mut"]]


@pytest.fixture(autouse=True)
def recordings(folder):
    for name in "abc":
        Path(f"{name}.dwt").touch()


def text(lines):
    """With a slash between lines, and a capital for each file."""
    names = {ord(x): f"{x.lower()}.dwt" for x in "ABC"}
    Path("d.csv").write_text(lines.replace(" / ", "\n").translate(names) + "\n")
    return "d.csv"


def workbook(change=lambda book: None, xml=("", ""), **sheets):
    """`xml` is a replacement in the stored parts, for what openpyxl does not write."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    change(book)
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("d.xlsx", "w") as changed:
        parts = {name: plain.read(name).decode() for name in plain.namelist()}
        parts = {
            name: x.replace("<v></v>", "<v/>").replace(" />", "/>") for name, x in parts.items()
        }
        assert any(xml[0] in x for x in parts.values())
        for name, part in parts.items():
            changed.writestr(name, part.replace(*xml))
    return "d.xlsx"


def check(source, files, told=""):
    design = _design(source)
    assert "".join(row.path.stem for row in design.rows) == files
    assert [told in x.message for x in design.doubts] == [True] * bool(told), design.doubts
    return design


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('file,notes / A,"leaky / B,ok / C,ok', "quote in line 2 is not closed"),
        ('file,notes / A,"leaky / B,ok / C,"noisy', "quote in line 2 is not closed"),
        ('file;notes / A;"leaky / B;ok / C;"fine; long"', "quote in line 2 is not closed"),
        ('file,notes / A,"leaky / B,ok / C,tube of 2"', "quote in line 2 takes the row in line 3"),
        ('notes,file / ",A / ",B', "quote in line 2 takes the row in line 2"),
        ('file,x,notes / A,1," / B,2," / C,3,"', "quote in line 2"),
        ('file,notes,stop_s / A,"two / lines",1 / B,"leaky,2', "quote in line 4"),
        ('file / # so to say, "good / A / B', "quote in line 2"),
        ('"my study / file / A', "quote in line 1"),
        pytest.param('file,notes / A,"leaky' + " / B,fine" * 15_000, "quote in line 2", id="long"),
        ("patch,file / 1,A / # 2,B", "row 3 starts with '# 2', which may be a name or a comment"),
        ("file,patch / A,1 / B,#REF!", "row 3: patch is #REF!"),
        ("file,gaba u M / A,1", "the unit of 'gaba u M' has two readings"),
        ("file,x,x / A,1,2", "two columns for 'x'"),
        ("file,,x / A,1,2", "column 2 has no title"),
        ("file,x / A,1 / ,2", "row 3: it names no file"),
        ("file,x / A,1 / x,file / 2,B", "row 3: there is no file"),
    ],
)
def test_a_text_that_would_lose_cells_is_refused(lines, cause):
    with pytest.raises(ValueError, match=cause):
        _design(text(lines))


@pytest.mark.parametrize(
    ("lines", "files", "told"),
    [
        ('file,notes / A,2" tube / B,"big" one / C,"last', "abc", ""),
        ('file,x,notes / A,1,"leaky, like / B, and / C" / B,2,"a ""b"" /  / c" ', "ab", ""),
        ('notes,file,remarks / "two / lines",A,"and / more" / ok,B', "ab", ""),
        ("patch,file / #1,A / # 2,B / # #3,C", "ab", "row 4 (c.dwt) was left out"),
        ("patch,file / # 1,A / # 2,B / # to do, soon", "ab", ""),
        ("patch,file / p1,A / # p2,B", "a", "row 3 (b.dwt) was left out, as it starts with '# '"),
        ("patch,file / p1,A / # p2,gone.dwt", "a", "row 3 (gone.dwt) was left out"),
        ("patch,file / 1,A / #2,B", "ab", "'#' that starts row 3"),
        ("file,stop_s / A,1 / # A,2", "a", "row 3 (a.dwt) was left out"),
        ("file,x / A,1 / # leaky: B,2", "a", "row 3 (b.dwt) was left out"),
        ("# file,x / d.csv /  / file,x / A,1 / # as in A /  / , / File,x, / B,2", "ab", ""),
        ("A,1 / file,x / B,2", "b", "row 1 (a.dwt) was left out, as it lies above the header"),
        ("file,x,notes / A,1 / B,2,ok", "ab", ""),
        ("file,x / A,1, / B,2,", "ab", ""),
        ("file,start_s,stop_s / A,1,2 / B,2", "ab", "cells of row 3 are not as many"),
        ("file,x_uM,notes / A,1, / B,0,5,", "ab", "cells of row 3 are not as many"),
        ("file,x_uM,notes / A,1,5, / B,0,5,", "ab", "cells of rows 2, 3 are not as many"),
        (",file / 0,A / 1,B", "ab", ""),
        (",file / wt,A / mut,B", "ab", "column 1 was not used"),
        ("file,gene / A,wt / B,02-Sep", "ab", "gene is a date or a time only in row 3"),
    ],
)
def test_the_rows_of_a_text_are_used_or_named(lines, files, told):
    check(text(lines), files, told)


def test_all_notes_are_kept():
    design = check(text('file,notes,Remarks / A,"two / lines",#REF! / B,,late'), "ab")
    assert [row.note for row in design.rows] == ["two lines; #REF!", "late"]
    assert not design.factors


def test_a_second_sheet_of_the_design_is_refused():
    with pytest.raises(ValueError, match="sheets 'wt' and 'mut' both list recordings"):
        _design(workbook(wt=WILD, mut=[["Genotype", "File", "notes"], ["mut", "c.dwt"]]))


@pytest.mark.parametrize(
    ("rows", "told"),
    [
        ([["Recorded in May"], ["a.dwt", "leaky"]], ""),
        ([["file", "notes"], ["a.dwt", "leaky"]], ""),
        (WILD, ""),
        ([["file", "genotype"], ["a.dwt", "mut"]], "sheet 'other'"),
        ([["file", "why not"], ["c.dwt", "leaky"]], "sheet 'other'"),
        ([["file", "why not"], ["moved.dwt", "leaky"]], "sheet 'other'"),
        (MUTANT[1:], "sheet 'other'"),
    ],
)
def test_another_sheet_is_named_if_it_would_change_the_design(rows, told):
    check(workbook(wt=WILD, other=rows), "ab", told)


def test_a_first_sheet_that_is_hidden_or_explains_the_columns_is_no_design():
    def hide(book):
        book["old"].sheet_state, book.active = "hidden", 1

    check(workbook(hide, old=MUTANT, wt=WILD), "ab", "sheet 'old'")
    check(workbook(hide, old=MUTANT, notes=[["May"]]), "c", "hidden")
    check(workbook(key=[["file", "its name"], ["patch", "its number"]], wt=WILD), "ab")


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda x: setattr(x.row_dimensions[3], "hidden", True), "in row 3 was used"),
        (lambda x: setattr(x["A2"], "font", Font(strike=True)), "in row 2 was used"),
        (lambda x: x.column_dimensions.group("B", "D", hidden=True), "hidden column 'genotype'"),
        (lambda x: x.cell(2, 2, datetime.date(2024, 9, 2)), "a date or a time only in row 2"),
        (lambda x: x.cell(1, 200, "stop_s"), "beyond column 100"),
        (lambda x: setattr(x["XFD1000000"], "font", Font(bold=True)), ""),
    ],
)
def test_what_a_sheet_does_not_show_as_it_is_used_is_named(change, told):
    check(workbook(lambda book: change(book["wt"]), wt=WILD), "ab", told)


def test_neither_a_gap_nor_the_stored_size_ends_a_sheet():
    check(workbook(lambda book: book["wt"].cell(30_000, 1, "c.dwt"), wt=WILD), "abc")
    check(workbook(xml=('ref="A1:B3"', 'ref="A1:A2"'), wt=WILD), "ab")


def test_a_formula_needs_its_stored_value():
    rows = [["file", "start_s"], ["a.dwt", "=1+1"]]
    assert check(workbook(xml=("<v/>", "<v>2</v>"), x=rows), "a").rows[0].start == 2
    assert check(workbook(xml=('r="B2"', 'r="B2" t="str"'), x=rows), "a").rows[0].start is None
    for stored in "<v/>", "<v>0</v>":
        with pytest.raises(ValueError, match="row 2: start_s is a formula with no stored value"):
            _design(workbook(xml=("<v/>", stored), x=rows))


def test_merged_cells_and_percentages_are_read_as_they_are_shown():
    def change(book):
        book["x"].merge_cells("C2:D3")
        for row in 2, 3, 4:
            book["x"].cell(row, 2, row / 100).number_format = "0%"

    rows = [["file", "ethanol (%)", "bath", "pipette"], ["a.dwt", 0, "KCl"], ["b.dwt"], ["c.dwt"]]
    groups = [row.group for row in check(workbook(change, x=rows), "abc").rows]
    assert groups == [(2, "KCl", "KCl"), (3, "KCl", "KCl"), (4, "", "")]


def test_the_index_of_a_data_frame_is_named():
    frame = pd.DataFrame(WILD[1:], columns=WILD[0])
    check(frame.set_index("genotype"), "ab", "the index 'genotype' was not used")
    check(frame.set_index("genotype", drop=False), "ab")


@pytest.mark.usefixtures("no_figures")
def test_a_row_that_is_not_used_reaches_the_warnings_the_page_and_the_methods():
    for i, name in enumerate("ab"):
        saved(f"{name}.dwt.nix", dwells(30, 20 + i, repeats=30))
    tables, warned = studied([{"file": "a.dwt.nix"}, {"file": "# b.dwt.nix"}])
    methods, page = ((OUT / "study" / x).read_text("utf-8") for x in ("methods.md", "index.html"))
    assert len(tables["patches"]) == 1
    assert all("(b.dwt.nix) was left out" in x for x in (warned, methods, page))
    assert "No recording was left out" not in methods
