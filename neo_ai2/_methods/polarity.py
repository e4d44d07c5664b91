"""Which outermost level is the closed one."""

from neo_ai2._core.findings import Finding
from neo_ai2._core.fit import Options
from neo_ai2._words.messages import PASS, Message, Option
from neo_ai2._words.units import amount

# If the level nearer zero is over this share as far out as the other, an offset could swap them.
CLOSE_RATIO = 0.5


def opening_direction(
    lowest: float, highest: float, share_lowest: float, share_highest: float, options: Options
) -> tuple[int, list[Finding]]:
    """The sign of an opening, and any doubt about it.

    `lowest` and `highest` are the outermost levels as recorded, with the baseline in them; the
    shares are the fractions of the time spent there.
    """
    if options.polarity != "auto":
        return (1 if options.polarity == "positive" else -1), []
    upward = abs(lowest) <= abs(highest)
    near, far = sorted((abs(lowest), abs(highest)))
    closed_is_rarer = (share_lowest < share_highest) == upward
    # A leak has the sign of the channel's current, so it is no reason for doubt by itself.
    doubtful = near > CLOSE_RATIO * far and (lowest * highest < 0 or closed_is_rarer)
    sign = 1 if upward else -1
    closed, opened = (lowest, highest)[::sign]
    return sign, [doubt_of_direction(closed, opened, options.unit)] if doubtful else []


def doubt_of_direction(closed: float, opened: float, unit: str) -> Finding:
    """For outermost levels at these currents, which could as well be the other way round."""
    taken, other = ("upward", "negative") if opened > closed else ("downward", "positive")
    message = Message(
        "the direction of an opening is a close call: the outermost levels lie at "
        f"{amount(unit, closed)} and {amount(unit, opened)}, and the first was taken as closed, "
        f"so openings are {taken}",
        ("if that is wrong, ", PASS, Option("polarity", other)),
    )
    return Finding("direction", "check", message, Option("polarity", other))
