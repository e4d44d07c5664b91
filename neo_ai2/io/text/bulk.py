"""Many rows at once, through the parsers of NumPy and pandas.

They are ten times as fast as a loop over the cells, which is left to name what they refuse.
"""

import io
from contextlib import suppress

import numpy as np

from neo_ai2._numerics.arrays import Floats
from neo_ai2.io.text.dialect import MISSING, SWAP_MARKS, Dialect, cells_of

# Importing pandas takes longer than the loop does for this many characters.
WORTH_PANDAS = 500_000
# After so many rows, a table is likely to be long enough to repay that import by faster parsing.
LONG_TABLE = 1_000_000
# pandas' quick conversion is exact as long as a cell's digits make an integer below 2**53.
EXACT_DIGITS = 15


class Labels:
    """A number for each text in one column, if there is such a column."""

    def __init__(self, column: int | None) -> None:
        self.columns = [] if column is None else [column]
        self.codes: dict[str, int] = {}

    def code(self, text: str) -> float:
        return self.codes.setdefault(text.strip(), len(self.codes))

    def of_line(self, line: str, dialect: Dialect) -> list[float]:
        return [self.code("".join(cells_of(line, dialect.separator)[i:][:1])) for i in self.columns]


def parse_all(lines: list[str], dialect: Dialect, labels: Labels, before: int = 0) -> Floats | None:
    """The numeric columns and then the labels; None unless every line is plainly a row.

    `before` is the number of rows that precede these.
    """
    if not lines[0].strip():
        return None
    if len(dialect.numeric) == dialect.width:
        with suppress(ValueError):
            plain = lines
            if dialect.decimal_comma and dialect.separator != ",":
                plain = "\n".join(lines).translate(SWAP_MARKS).split("\n")
            values = _short_decimals(plain, dialect.separator) if before >= LONG_TABLE else None
            if values is None:
                values = np.loadtxt(plain, delimiter=dialect.separator, comments=None, ndmin=2)
            if values.shape == (len(lines), dialect.width):
                return values
    text = "\n".join(lines)
    # pandas would fill a short row with NaN.
    whole = dialect.separator and text.count(dialect.separator) == len(lines) * (dialect.width - 1)
    grouped = dialect.decimal_comma and "." in text
    if whole and not grouped and len(text) >= WORTH_PANDAS and "\n#" not in "\n" + text:
        with suppress(ValueError, TypeError):
            table = _with_gaps_or_text(text, dialect, labels)
            if len(table) == len(lines) and not np.isnan(table).all(axis=1).any():
                return table
    return None


def _short_decimals(lines: list[str], separator: str | None) -> Floats | None:
    """What `np.loadtxt` gives, three times as fast; None if any cell is more than a few digits."""
    import pandas as pd

    separator = separator or " "
    text = "\n".join(lines).encode()
    if text.translate(None, f"0123456789.-\n{separator}".encode()):
        return None
    codes = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero((codes == ord(separator)) | (codes == ord("\n")))
    lengths = np.diff(ends, prepend=-1, append=len(codes)) - 1
    if lengths.min() == 0 or lengths.max() > EXACT_DIGITS:
        return None
    frame = pd.read_csv(io.BytesIO(text), sep=separator, header=None, dtype=float, na_filter=False)
    return np.asarray(frame, np.float64) if frame.size == len(lengths) else None


def _with_gaps_or_text(text: str, dialect: Dialect, labels: Labels) -> Floats:
    import pandas as pd

    missing = [spelt for word in MISSING | {"nan"} for spelt in (word, word.upper())] + ["NaN"]
    # pandas before 3.1 rounds long numbers wrongly, so Python converts them, at a third the speed.
    number = float if tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1) else object
    frame = pd.read_csv(
        io.StringIO(text),
        sep=dialect.separator,
        decimal="," if dialect.decimal_comma else ".",
        header=None,
        dtype={i: number if i in dialect.numeric else str for i in range(dialect.width)},
        na_values=dict.fromkeys(dialect.numeric, missing),
        keep_default_na=False,
        skipinitialspace=True,
    )
    if frame.shape[1] != dialect.width:
        raise ValueError("the first row has another width")
    for i in labels.columns:
        frame[i] = frame[i].map({label: labels.code(label) for label in frame[i].unique()})
    for i in dialect.numeric if dialect.decimal_comma and number is object else ():
        frame[i] = [x.replace(",", ".") if isinstance(x, str) else x for x in frame[i].tolist()]
    return np.asarray(frame[dialect.numeric + labels.columns], np.float64)
