"""The cells of a workbook's sheets, as a spreadsheet shows them."""

import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from neo_ai2._core.findings import doubt
from neo_ai2.io._limits import check_unpacked
from neo_ai2.study._design.grid import NO_VALUE, Cell, Grid, Percentage, cell_of

# Far more than any design has. One stray cell could otherwise give each row thousands.
MAX_COLUMNS = 100


def grids_in_workbook(path: Path) -> list[Grid]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        check_unpacked(path, sum(x.file_size for x in archive.infolist()), packing=1)
        settings = b"".join(archive.read(x) for x in archive.namelist() if x == "xl/workbook.xml")
    # XlsxWriter stores 0 for each formula, and leaves it to the spreadsheet to calculate them.
    placeholders = (None, 0) if b'fullCalcOnLoad="1"' in settings else (None,)
    values, formulas = (openpyxl.load_workbook(path, data_only=x).worksheets for x in (True, False))
    return [_grid(x, y, placeholders) for x, y in zip(values, formulas, strict=True)]


def _grid(page: Any, formulas: Any, placeholders: tuple[int | None, ...]) -> Grid:
    filled: dict[int, dict[int, Cell]] = defaultdict(dict)
    struck, tops = set(), dict[int, int]()
    # Only the stored cells: `iter_rows` would make one for each place up to any stray formatting.
    for (row, column), stored in sorted(page._cells.items()):
        cell = cell_of(stored.value)
        # A formula whose result is an empty text has the type "str".
        is_unset = stored.value in placeholders and stored.data_type == "n"
        if is_unset and formulas.cell(row, column).data_type == "f":
            cell = NO_VALUE
        elif isinstance(cell, float) and stored.number_format.endswith("%"):
            cell = Percentage(cell)
        if cell != "":
            filled[row][column] = cell
            tops.setdefault(column, row)
            struck |= {row} if stored.font.strike else set()
    # Merged cells show one value, which only the first holds. It spreads sideways below titles.
    for merged in page.merged_cells.ranges:
        if (first := filled[merged.min_row].get(merged.min_col)) is not None:
            for row, column in merged.cells:
                if column == merged.min_col or tops.get(column, row) < merged.min_row:
                    filled[row][column] = first
    width = max(tops, default=1)
    columns = range(1, min(width, MAX_COLUMNS) + 1)
    hidden = [x for x in page.column_dimensions.values() if x.hidden]
    cut = doubt("design", f"the cells beyond column {MAX_COLUMNS} were not read", "move them left")
    return Grid(
        [(row, [filled[row].get(x, "") for x in columns]) for row in sorted(filled)],
        name=page.title,
        is_hidden=page.sheet_state != "visible",
        hidden_rows=struck | {row for row, x in page.row_dimensions.items() if x.hidden},
        hidden_places={i - 1 for i in columns if any(x.min <= i <= x.max for x in hidden)},
        doubts=[cut] * (width > MAX_COLUMNS),
    )
