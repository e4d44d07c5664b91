"""The lines of a text file, whatever its encoding and line ends."""

import codecs
import re
import unicodedata
from pathlib import Path

from neo_ai2.io._recording import Unreadable


def read_lines(path: Path) -> list[str]:
    stored = path.read_bytes()
    try:
        text = stored.decode(_encoding(stored))
    except UnicodeDecodeError:
        # Numbers are the same in every code page, and so is µ in the western ones.
        text = stored.decode("cp1252", "replace")
    # A DOS end-of-file mark may follow the last line.
    text = text.removesuffix("\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise Unreadable(
            "it is binary or damaged, not a text table; export it as text, or open it with the "
            "neo IO of its format"
        )
    # NFKC makes plain spaces and digits of the non-breaking and the full-width ones.
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _encoding(stored: bytes) -> str:
    if stored.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if stored.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = (stored[i:1000:2].count(0) for i in (0, 1))
    if max(even, odd) > len(stored[:1000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"
