"""The levels that a table gives for one sweep."""

from dataclasses import dataclass

from neo_ai2._words.units import amount


@dataclass(frozen=True)
class Levels:
    """`amplitudes` start with 0, and are in the unit of this name. `voltage` is in mV."""

    amplitudes: tuple[float, ...]
    unit: str
    voltage: float | None

    def __str__(self) -> str:
        place = "" if self.voltage is None else f" at {self.voltage:.4g} mV"
        return amount(self.unit, *self.amplitudes) + place
