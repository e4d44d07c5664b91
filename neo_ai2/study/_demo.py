"""A small simulated study: two genotypes, with four concentrations on every patch."""

from pathlib import Path

import neo
import numpy as np
import quantities as pq

from neo_ai2 import simulate
from neo_ai2.io.writers.csv import as_csv

# Per second, and per second and µM, in the scheme R ⇌ AR ⇌ AR* ⇌ D. The mutant opens more slowly.
OPENING = {"wild type": 2000.0, "mutant": 500.0}
BINDING, UNBINDING, CLOSING, DESENSITIZING, RECOVERING = 40.0, 1500.0, 250.0, 3.0, 1.5
MICROMOLAR = (4, 10, 30, 100)
PATCHES, SECONDS, RATE = 4, 12, 25_000


def true_ec50(genotype: str) -> float:
    """In µM, of the open probability in clusters."""
    return UNBINDING / BINDING / (1 + OPENING[genotype] / CLOSING)


def write_demo(folder: Path, seed: int) -> Path:
    """Write the recordings and their design into a new folder, and give the design's path."""
    rng, rows = np.random.default_rng(seed), []
    folder.mkdir(parents=True)
    tags = [f"{dose} µM" for dose in MICROMOLAR]
    for genotype, opening in OPENING.items():
        for patch in (f"{genotype[0]}{i + 1}" for i in range(PATCHES)):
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
            duration=SECONDS,
            sampling_rate=RATE,
            amplitude=amplitude,
            snr=snr,
            cutoff=RATE / 5,
            seed=rng,
        ).signal.magnitude
        for dose in MICROMOLAR
    ]
    segment, block = neo.Segment(), neo.Block()
    current = neo.AnalogSignal(np.concatenate(periods), "pA", sampling_rate=RATE * pq.Hz, name="Im")
    segment.analogsignals.append(current)
    segment.events.append(neo.Event(np.arange(len(tags)) * SECONDS * pq.s, labels=tags))
    block.segments.append(segment)
    with neo.NixIO(str(path), "ow") as io:
        io.write_block(block)
