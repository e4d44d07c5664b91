"""Recordings that consist of several files: which of them stands for the whole."""

import re
from pathlib import Path

# Elements' software cuts a recording into numbered chunks, as ABF also channel by channel.
CHUNK = re.compile(r"(?P<stem>.+?)(?:_CH(?P<channel>\d+))?_(?P<number>\d{3,})\.(dat|abf)", re.I)
# The extension of a file that stands for a recording, and those of its files of the same name.
COMPANION_EXTENSIONS = {".log": (".mat", ".json"), ".dat": (".pul", ".pgf", ".mrk")}
# A Chimera .log of early 2024 has its settings before this mark.
END_OF_HEADER = b"<END HEADER>"
# In bytes: how much of a file is searched for its settings.
LONGEST_HEADER = 2**16
_CONTROL = re.compile(r"[\x00-\x06]")


def beside(path: Path, extension: str) -> Path | None:
    """The file of the same name with this extension, in lower or upper case."""
    others = (path.with_suffix(x) for x in (extension, extension.upper()))
    return next((other for other in others if other.is_file()), None)


def companions_of(path: Path) -> list[Path]:
    """The other files that are read with this one."""
    if path.suffix.lower() == ".edh":
        matches = ((x, CHUNK.fullmatch(x.name)) for x in sorted(path.parent.iterdir()))
        return [x for x, match in matches if match and match["stem"] == path.stem]
    if path.suffix.lower() == ".log" and is_plain_log(path):
        return []
    endings = COMPANION_EXTENSIONS.get(path.suffix.lower(), ())
    return [x for ending in endings if (x := beside(path, ending))]


def header_of_chunk(path: Path) -> Path | None:
    match = CHUNK.fullmatch(path.name)
    return beside(path.with_name(f"{match['stem']}.edh"), ".edh") if match else None


def is_plain_log(path: Path) -> bool:
    """Whether a .log is text, as most are, and so no recording of a Chimera amplifier."""
    try:
        with path.open("rb") as file:
            start = file.read(LONGEST_HEADER)
    except OSError:
        return False  # reading it will say why
    return END_OF_HEADER not in start and not is_binary(start)


def is_binary(start: bytes) -> bool:
    """Whether these first bytes of a file are no text, in one byte a character or in UTF-16."""
    plain, *wide = (start.decode(x, "replace") for x in ("latin-1", "utf-16-le", "utf-16-be"))
    is_wide = any(sum(map(str.isascii, x)) > 0.9 * len(x) and not _CONTROL.search(x) for x in wide)
    return bool(_CONTROL.search(plain)) and not is_wide
