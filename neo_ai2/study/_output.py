"""The study's folder, in which nothing that the user has changed is lost."""

import itertools
import json
import re
import unicodedata

from neo_ai2._safe_writing import atomic_write
from neo_ai2._store.content import checksum
from neo_ai2._store.folder import RECORDS, STUDY, STUDY_FILES, Folder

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


def write_study(folder: Folder, files: dict[str, bytes]) -> None:
    """In place of those of the last study. One that the user has edited is retired first."""
    home, listing = folder.path / STUDY, folder.path / RECORDS / STUDY_FILES
    try:
        earlier = dict(json.loads(listing.read_text("utf-8")))
    except (FileNotFoundError, ValueError, TypeError):
        earlier = {}
    present = {x.relative_to(home).as_posix(): x for x in home.rglob("*") if x.is_file()}
    for name, path in present.items():
        if (name in files or name in earlier) and (stored := path.read_bytes()) != files.get(name):
            if checksum(stored) == earlier.get(name):
                path.unlink()
            else:
                folder.retire(path)
    with atomic_write(listing, overwrite=True) as temporary:
        temporary.write_text(json.dumps({name: checksum(x) for name, x in files.items()}), "utf-8")
    for name, content in files.items():
        if not (path := home / name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(path) as temporary:
                temporary.write_bytes(content)
