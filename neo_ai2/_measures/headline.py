"""The one open time, closed time and burst length that a paper could print."""

from dataclasses import dataclass

from neo_ai2._measures.analysis import Analysis, dead_time_in_force
from neo_ai2._measures.columns import (
    APPARENT_CLOSED_TIME,
    APPARENT_OPEN_TIME,
    BURST_LENGTH,
    CLOSED_TIME,
    OPEN_TIME,
)
from neo_ai2._measures.measure import Measure, doubts_of, reasons_in
from neo_ai2._measures.missing import Missing
from neo_ai2._words.messages import Words
from neo_ai2._words.numbers import figure, time_text


@dataclass(frozen=True)
class Headline:
    """`meaning` says what the `value` is. `doubts` say why there is none, or no better one."""

    name: str
    value: str
    meaning: str
    doubts: list[Words]


def headlines(analysis: Analysis) -> list[Headline]:
    """Each is the first measure of its kind that is not doubtful."""
    dead = dead_time_in_force(analysis.parts, analysis.limits)
    apparent = f"apparent, at a dead time of {time_text(dead)}"
    corrected = "one channel's, corrected for missed events"
    bursts = analysis.bursts
    parted = f"at a critical time of {time_text(bursts.critical_time)}" if bursts else ""
    times = {
        "Mean open time": [(OPEN_TIME, corrected), ([APPARENT_OPEN_TIME], apparent)],
        "Mean closed time": [
            (CLOSED_TIME, corrected),
            (
                [APPARENT_CLOSED_TIME],
                apparent + ", of the whole patch" * (analysis.channel_range[1] > 1),
            ),
        ],
    }
    return [
        *(_first_sound(name, x, analysis, analysis.kinetics) for name, x in times.items()),
        _first_sound("Mean burst length", [([BURST_LENGTH], parted)], analysis, bursts),
    ]


def _first_sound(
    name: str, choices: list[tuple[list[Measure[Analysis]], str]], analysis: Analysis, best: object
) -> Headline:
    """Each choice is a measure, perhaps with the ends of its interval, and its meaning."""
    reasons: list[Words] = [*best.findings] if isinstance(best, Missing) else []
    for (measure, *ends), meaning in choices:
        if doubts := reasons_in(doubts_of([measure], analysis)):
            reasons += doubts
        elif (value := measure.of(analysis)) is not None:
            interval = " to ".join(figure(end.of(analysis)) for end in ends)
            text = f"{figure(value)} ms" + f" (95 % interval {interval})" * bool(ends)
            return Headline(name, text, meaning, reasons[:1])
    # Why the best measure is not given, and why the last resort is not.
    return Headline(name, "", "", [*dict.fromkeys(reasons[:1] + reasons[-1:])])
