"""The records of a study as HJCFIT takes them: `.scn` files, and the start of a fit file."""

import json
import tempfile
from collections import defaultdict
from pathlib import Path

from neo_ai2._findings.warning import collecting
from neo_ai2._measures.patch import of_one_channel
from neo_ai2._words.errors import CannotEstimate
from neo_ai2.dwells._dead_time import dead_time_of, in_samples
from neo_ai2.dwells._lengths import MIN_DWELLS
from neo_ai2.io import save
from neo_ai2.study._design.factors import label_of, ligand_of, without
from neo_ai2.study._file_names import Names
from neo_ai2.study._measures import Measured
from neo_ai2.study._study import Study

FOLDER = "hjcfit"
PREFACE = """\
# Copy this file, add your mechanism to the copy, and in this folder run: hjcfit fit COPY.toml
# Concentrations are in M, and times in s. `hjcfit template` shows how a mechanism is given.
"""


def hjcfit_files(study: Study) -> dict[str, bytes]:
    """A fit file for each series of concentrations, under its path in the study's folder."""
    ligand = ligand_of(study.factors, list(study.members))
    others = [x for i, x in enumerate(study.factors) if i not in ligand]
    series, files, names = defaultdict(list), {}, Names()
    for measured in study.measured:
        if measured.values.get("n_openings", 0) >= MIN_DWELLS:
            series[without(measured.observation.group, *ligand)].append(measured)
    for rest, members in series.items():
        title = label_of(others, rest)
        entries = [f"{PREFACE}title = {_quoted(title)}\n"]
        for measured in members:
            seen = measured.observation
            try:
                record = _record(measured)
            except CannotEstimate as reason:
                entries.append(f"# {_quoted(study.name(seen))} is left out: {reason}\n")
                continue
            name = names.new(f"{seen.patch} {study.label(seen.group)}") + ".scn"
            molar = sum(float(seen.group[i] or 0) * study.factors[i].size for i in ligand)
            files[f"{FOLDER}/{name}"] = record
            entries.append(_entry(measured, name, molar))
        files[f"{FOLDER}/{names.new(title)}.toml"] = "\n".join(entries).encode(errors="replace")
    return files


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _record(measured: Measured) -> bytes:
    parts = of_one_channel(measured.observation.parts, measured.limits)
    with tempfile.TemporaryDirectory() as folder, collecting([]):
        save(parts, path := Path(folder, "record.scn"))
        return path.read_bytes()


def _entry(measured: Measured, name: str, molar: float) -> str:
    parts, critical = measured.observation.parts, measured.limits.critical
    rate = min(part.source.rate for part in parts)
    # Dwells are whole samples, and so stand for true lengths from half a sample less.
    dead = (in_samples(dead_time_of(parts, measured.limits.dead_time), rate) - 0.5) / rate
    critical = critical and (in_samples(critical, rate) - 0.5) / rate
    lines = ["[[data]]", f"record = {_quoted(name)}", f"conc = {molar:.6e}", f"tres = {dead:.6e}"]
    # A whole record is one group of openings, which must have no gap.
    whole = len(parts) == 1 and parts[0].quality.excluded == 0
    if critical is None and not whole:
        critical = max(part.source.duration for part in parts)
    lines += [f"tcrit = {critical:.6e}"] if critical else []
    # Between clusters lie desensitized states, which a mechanism seldom has.
    between_bursts = measured.limits.critical and "cluster_p_open" not in measured.values
    return "\n".join([*lines, f'vectors = "{"chs" if between_bursts else "equilibrium"}"', ""])
