"""The names of a study's figures and records."""

import itertools
import re
import unicodedata

LONGEST_NAME = 80
# Windows takes these for devices, whatever follows a dot. A control group is often called "con".
DEVICE = re.compile(r"^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)


class Names:
    """Names for files that any system takes, and that differ in more than case."""

    def __init__(self) -> None:
        self.taken: set[str] = set()

    def new(self, text: str) -> str:
        plain = unicodedata.normalize("NFKD", text).replace("μ", "u")
        stem = re.sub(r"[^A-Za-z0-9+.-]+", "_", plain)[:LONGEST_NAME].lstrip("._+-").rstrip("._")
        stem = DEVICE.sub(r"\1_", stem)
        names = itertools.chain([stem] * bool(stem), (f"{stem}_{i}" for i in itertools.count(2)))
        name = next(x for x in names if x.casefold() not in self.taken)
        self.taken.add(name.casefold())
        return name
