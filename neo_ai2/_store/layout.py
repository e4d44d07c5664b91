"""What the files in a run's folder are called, and how they are told from recordings."""

from pathlib import Path

# A recording's outputs are its name with these endings.
FORMATS = {
    "nix": "_idealized.nix",
    "csv": "_dwells.csv",
    "dwt": "_idealized.dwt",
    "scn": "_idealized.scn",
    "atf": "_idealized.atf",
}
FIGURE, REPORT = "_overview.png", "_report.html"
# The user's own work, which a run reads and never writes.
CORRECTIONS = "_corrections.json"
ENDINGS = (*FORMATS.values(), FIGURE, REPORT, CORRECTIONS)
SUMMARY, FAILED, INDEX = "summary.csv", "failed.csv", "index.html"
BY_VOLTAGE, DRAFT = "by_voltage.csv", "design.csv"
PREVIOUS, RECORDS, STUDY = "previous_results", ".neo_ai2", "study"
# Among the records: the checksum of each file that the last study wrote.
STUDY_FILES = ".study.json"

# Among the records: the failures, and the checksums of the tables as they were last written.
LAST_RUN = ".last_run.json"
# By this, a run knows an index.html that it may replace.
SIGNATURE = '<meta name="generator" content="neo_ai2">'


def is_result(path: Path) -> bool:
    """Whether this is one of the things that a run writes to its output folder."""
    records = path.parent / RECORDS
    if name := output_of(path):
        return (records / f"{name}.json").exists()
    if path.name == INDEX and records.is_dir() and path.is_file():
        with path.open("rb") as file:
            return SIGNATURE.encode() in file.read(1000)
    if path.name == BY_VOLTAGE and records.is_dir() and path.is_file():
        with path.open("rb") as file:
            return b"voltage_mv,protocol" in file.readline(1000)
    if path.name == STUDY:
        return (records / STUDY_FILES).exists()
    return path.name in (SUMMARY, FAILED, PREVIOUS) and records.is_dir()


def output_of(path: Path) -> str:
    """The name under which a run would write this file; empty if there is none."""
    return next((path.name.removesuffix(x) for x in ENDINGS if path.name.endswith(x)), "")
