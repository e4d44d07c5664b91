"""A text file as passages of whole lines, whatever its encoding and line ends."""

import codecs
import itertools
import re
import unicodedata
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from neo_ai2._words.errors import Unreadable
from neo_ai2._words.messages import Option

# Characters held at a time, so that the memory goes to the numbers and not to their text.
PASSAGE = 2**20
# Room for a row vector of two million samples at full precision.
LONGEST_LINE = 50_000_000
# Non-breaking spaces, and the full-width forms of digits and signs.
_VARIANTS = re.compile("[\xa0\u2000-\u200a\u202f\u3000\uff01-\uff5e]+")


class Passage(NamedTuple):
    """Lines with their breaks, which only the last of a file can lack. `line` counts from 1."""

    line: int
    text: str

    def lines(self) -> list[str]:
        return self.text.removesuffix("\n").split("\n")

    def after(self, n_lines: int) -> "Passage":
        parts = self.text.split("\n", n_lines)
        return Passage(self.line + n_lines, parts[-1] if len(parts) > n_lines else "")


def passages_of(path: Path) -> Generator[Passage, None, None]:
    line = 1
    with path.open(encoding=_encoding(path), errors="replace") as file:
        while text := file.read(PASSAGE):
            if "\0" in text or (line == 1 and re.search("[\x01-\x08]", text)):
                advice = (
                    "export it as text, open it with the neo IO of its format, or read raw "
                    "samples with ",
                    Option("dtype"),
                )
                raise Unreadable("it holds binary data, so it is no text table", advice)
            if len(rest := file.readline(LONGEST_LINE)) == LONGEST_LINE:
                number = line + text.count("\n")
                raise Unreadable(
                    f"line {number} is longer than the limit of {LONGEST_LINE:,} characters; give "
                    "each sample a line of its own, or save the array as .npy or .mat"
                )
            # A DOS end-of-file mark may follow the last line.
            text = plain_digits((text + rest).removesuffix("\x1a"))
            yield Passage(line, text)
            line += text.count("\n")


def plain_digits(text: str) -> str:
    """Numbers in ASCII. Titles such as Ca²⁺ keep their spelling."""
    if text.isascii():
        return text
    return _VARIANTS.sub(lambda x: unicodedata.normalize("NFKC", x[0]), text).replace("−", "-")


def sections(passages: Iterable[Passage], heading: str) -> Iterator[tuple[str, Iterator[Passage]]]:
    """Each line that starts with the pattern `heading`, and the passages up to the next one.

    What comes before the first has the heading "". Use each section before asking for the next.
    """
    pattern = re.compile(rf"\n(?:{heading})[^\n]*", re.I)

    def labelled() -> Iterator[tuple[tuple[int, str], Passage]]:
        label = 0, ""
        for line, text in passages:
            start = 0
            for match in pattern.finditer("\n" + text):
                before = text[start : match.start()]
                yield label, Passage(line, before)
                line += before.count("\n") + 1
                label, start = (line, match[0][1:]), match.end()
            yield label, Passage(line, text[start:])

    for (_, title), group in itertools.groupby(labelled(), lambda pair: pair[0]):
        yield title, (passage for _, passage in group if passage.text)


def opening(passages: Iterable[Passage], n_lines: int) -> tuple[Passage, Iterator[Passage]]:
    """The first passages as one, with at least `n_lines` unless they are huge; and the others."""
    rest = iter(passages)
    first = next(rest, Passage(1, ""))
    while first.text.count("\n") < n_lines and len(first.text) < 8 * PASSAGE:
        if (following := next(rest, None)) is None:
            break
        first = Passage(first.line, first.text + following.text)
    return first, rest


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        stored = file.read(1000)
        if stored.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
            return "utf-32"
        if stored.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "utf-16"
        even, odd = (stored[i::2].count(0) for i in (0, 1))
        if max(even, odd) > len(stored) / 4:
            return "utf-16-be" if even > odd else "utf-16-le"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while stored:
                decoder.decode(stored)
                stored = file.read(PASSAGE)
        except UnicodeDecodeError:
            # Numbers are the same in every code page, and so is µ in the western ones.
            return "cp1252"
    return "utf-8-sig"
