"""Which outermost level is the closed one."""

from neo_ai2._core.findings import Finding

# Beyond this ratio of their distances from zero, an amplifier offset could swap the two.
CLOSE_RATIO = 0.5


def opening_direction(
    lowest: float, highest: float, share_lowest: float, share_highest: float, polarity: str
) -> tuple[int, list[Finding]]:
    """The sign of an opening, and any doubt about it.

    `lowest` and `highest` are the outermost levels as recorded, with the baseline in them; the
    shares are the fractions of the time spent there.
    """
    if polarity != "auto":
        return (1 if polarity == "positive" else -1), []
    upward = abs(lowest) <= abs(highest)
    near, far = sorted((abs(lowest), abs(highest)))
    closed_is_rarer = (share_lowest < share_highest) == upward
    # A leak has the sign of the channel's current, so it is no reason for doubt by itself.
    doubtful = near > CLOSE_RATIO * far and (lowest * highest < 0 or closed_is_rarer)
    sign = 1 if upward else -1
    return sign, [doubt_of_direction(*(lowest, highest)[::sign])] if doubtful else []


def doubt_of_direction(closed: float, opened: float) -> Finding:
    """For outermost levels at these currents, which could as well be the other way round."""
    taken, other = ("upward", "negative") if opened > closed else ("downward", "positive")
    message = (
        f"the direction of an opening is a close call: the outermost levels lie at {closed:.3g} "
        f"and {opened:.3g}, and the first was taken as closed, so openings are {taken}; if that "
        f"is wrong, pass polarity='{other}'"
    )
    return Finding("direction", "check", message, f"polarity='{other}'")
