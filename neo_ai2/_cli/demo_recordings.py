"""A day's simulated recordings, with the faults that a review is for."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyabf.abfWriter import writeABF1

from neo_ai2 import simulate


class Patch(NamedTuple):
    """With the arguments that simulate it, and the seconds in which its current is stuck."""

    content: str
    arguments: dict[str, Any]
    dropout: tuple[float, float] = (0, 0)


RATE_HZ = 10_000
STUCK_PA = -4.0
RIG: dict[str, Any] = {
    "duration": 20,
    "sampling_rate": RATE_HZ,
    "cutoff": 2000,
    "amplitude": -2,
    "snr": 7,
}
# Long closed ⇌ briefly closed ⇌ open, per second.
BURSTS = {"rates": [[0, 8, 0], [150, 0, 600], [0, 100, 0]], "conductances": [0, 0, 1]}
PATCHES = [
    Patch("one channel, with drift and hum", BURSTS | {"drift": -3, "hum": 0.4}),
    Patch("two channels", BURSTS | {"n_channels": 2, "baseline": -0.5}),
    Patch("an offset, so that open is nearer zero than closed", BURSTS | {"baseline": 1.6}),
    Patch("a dropout at 8 s", BURSTS | {"baseline": -2}, dropout=(8, 8.5)),
    Patch("no channel", {"opening_rate": 0, "closing_rate": 1, "drift": -1, "hum": 0.2}),
]


def write_recordings(folder: Path, seed: int) -> list[str]:
    """Into a new folder. Gives a line on the truth of each."""
    folder.mkdir(parents=True)
    lines = []
    for i, patch in enumerate(PATCHES):
        truth = simulate.recording(**RIG | patch.arguments, seed=[seed, i])
        current, name = truth.signal.magnitude.T.astype(float), f"cell{i + 1}.abf"
        start, stop = (round(time * RATE_HZ) for time in patch.dropout)
        current[:, start:stop] = STUCK_PA
        writeABF1(current, str(folder / name), RATE_HZ)
        p_open = np.mean(truth.states > 0)
        lines.append(f"{name}: true open probability {p_open:.3f}; {patch.content}")
    return lines
