"""A small simulated study: two genotypes, with four concentrations on every patch."""

from pathlib import Path

import neo
import numpy as np
import quantities as pq

from neo_ai2 import simulate
from neo_ai2.io.writers.csv import as_csv

# Rates per second in the scheme R ⇌ AR ⇌ AR* ⇌ D. The mutant opens more slowly.
OPENING = {"wild type": 2000.0, "mutant": 500.0}
BINDING = 40.0  # for each µM
UNBINDING = 1500.0
CLOSING = 250.0
DESENSITIZING = 3.0
RECOVERING = 1.5
MICROMOLAR = (4, 10, 30, 100)
PATCHES_PER_GENOTYPE = 4
SECONDS_PER_DOSE = 12
SAMPLING_HZ = 25_000


def true_ec50(genotype: str) -> float:
    """The EC50 of the open probability in clusters, in µM."""
    return UNBINDING / BINDING / (1 + OPENING[genotype] / CLOSING)


def write_demo(folder: Path, seed: int) -> Path:
    """Write the recordings and their design into a new folder, and give the design's path."""
    rng, rows = np.random.default_rng(seed), []
    folder.mkdir(parents=True)
    tags = [f"{dose} µM" for dose in MICROMOLAR]
    for genotype, opening in OPENING.items():
        for patch in (f"{genotype[0]}{i + 1}" for i in range(PATCHES_PER_GENOTYPE)):
            _write_patch(folder / f"{patch}.nix", opening, tags, rng)
            rows += [
                {"file": f"{patch}.nix", "patch": patch, "genotype": genotype, "agonist_uM": dose}
                | {"start_s": start, "stop_s": stop}
                for dose, start, stop in zip(MICROMOLAR, tags, [*tags[1:], ""], strict=True)
            ]
    (folder / "design.csv").write_bytes(as_csv(rows, []))
    return folder / "design.csv"


def _write_patch(path: Path, opening: float, tags: list[str], rng: np.random.Generator) -> None:
    """Patches differ a little in their opening rate, their amplitude and their noise."""
    opening, amplitude, snr = np.array([opening, -4, 10]) * rng.lognormal(0, [0.1, 0.03, 0.08])
    periods = [
        simulate.recording(
            rates=[
                [0, BINDING * dose, 0, 0],
                [UNBINDING, 0, opening, 0],
                [0, CLOSING, 0, DESENSITIZING],
                [0, 0, RECOVERING, 0],
            ],
            conductances=[0, 0, 1, 0],
            duration=SECONDS_PER_DOSE,
            sampling_rate=SAMPLING_HZ,
            amplitude=amplitude,
            snr=snr,
            cutoff=SAMPLING_HZ / 5,
            seed=rng,
        ).signal.magnitude
        for dose in MICROMOLAR
    ]
    segment, block = neo.Segment(), neo.Block()
    samples, starts = np.concatenate(periods), np.arange(len(tags)) * SECONDS_PER_DOSE
    current = neo.AnalogSignal(samples, "pA", sampling_rate=SAMPLING_HZ * pq.Hz, name="Im")
    segment.analogsignals.append(current)
    segment.events.append(neo.Event(starts * pq.s, labels=tags))
    block.segments.append(segment)
    with neo.NixIO(str(path), "ow") as io:
        io.write_block(block)
