"""The lines of KEY=value with which both formats start."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import neo

from neo_ai2.io._limits import check_count
from neo_ai2.io._recording import Unreadable

# The most that WinWCP records, and the length of the header of such a file.
MAX_CHANNELS, LONGEST = 128, 16 * 1024
# Files from before 16-bit converters do not state their largest count.
TWELVE_BITS = 2047


class Header:
    def __init__(self, path: Path, program: str) -> None:
        with path.open("rb") as file:
            self.start = file.read(LONGEST + 8)
        self.size = path.stat().st_size
        # An empty name may be stored as a zero byte, so only a run of them ends the text.
        stored = re.split(b"\0\0|\n\0|ACCEPTED|REJECTED", self.start)[0].replace(b"\0", b"")
        self.values: dict[str, str] = {}
        for line in re.split("[\r\n]+", stored.decode("cp1252", "replace")):
            key, _, value = line.partition("=")
            # Some versions double the sign.
            self.values.setdefault(key.strip(), value.removeprefix("=").strip())
        if "NC" not in self.values:
            raise Unreadable(f"it does not start like a {program} file; check its extension")
        self.width = int(self.number("NC"))
        check_count("channels", self.width, MAX_CHANNELS)
        self.counts = (self.number("ADCMAX", 0) or TWELVE_BITS) + 1

    def number(self, key: str, default: float | None = None) -> float:
        text = self.values.get(key, "")
        if not text and default is not None:
            return default
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise Unreadable(f"its header has no number for {key}; export it as ABF") from None

    def slots(self, descending: bool = False) -> list[int]:
        """The place of each channel within a group of samples."""
        usual = range(self.width)[:: -1 if descending else 1]
        slots = [int(self.number(f"YO{i}", slot)) for i, slot in enumerate(usual)]
        if not slots or sorted(slots) != sorted(usual):
            raise Unreadable(f"its map of channels, {slots}, is damaged; export it again")
        return slots

    def title(self, channel: int) -> tuple[str, str]:
        return self.values.get(f"YN{channel}", ""), self.values.get(f"YU{channel}", "")

    def scale(self, channel: int, input_range: float, volts_per_unit: float) -> tuple[float, float]:
        """The gain and the shift from counts to the channel's unit."""
        if not volts_per_unit:
            raise Unreadable(f"the calibration of channel {channel} is 0; set it and save again")
        gain = abs(input_range) / (volts_per_unit * self.counts)
        return gain, -gain * self.number(f"YZ{channel}", 0)

    def block(self) -> neo.Block:
        return neo.Block(description=self.values.get("ID") or None, rec_datetime=self.recorded())

    def recorded(self) -> datetime | None:
        """Dates are in the computer's locale, so one whose order is in doubt is left out."""
        for key in "RTIME", "CTIME":
            text = self.values.get(key, "")
            if not (date := re.match(r"(\d+)[-./] ?(\d+)[-./] ?(\d+)\.?", text)):
                continue
            a, b, c = map(int, date.groups())
            rest = text[date.end() :].upper()
            clock = re.search(r"(\d+)[:.](\d+)[:.](\d+)", rest)
            hour, minute, second = map(int, clock.groups()) if clock else (0, 0, 0)
            if "AM" in rest or "PM" in rest:
                hour = hour % 12 + 12 * ("PM" in rest)
            readings = set()
            for year, month, day in [(a, b, c)] if a > 31 else [(c, b, a), (c, a, b)]:
                with suppress(ValueError):
                    readings.add(datetime(year, month, day, hour, minute, second))
            if len(readings) == 1 and max(a, c) > 1900:
                return readings.pop()
        return None
