"""Which outermost level is the closed one."""

from neo_ai2._core.findings import Finding

# Beyond this ratio of their distances from zero, an amplifier offset could swap the two.
CLOSE_CALL = 0.5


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
    if near > CLOSE_CALL * far and (lowest * highest < 0 or closed_is_rarer):
        taken, other = ("upward", "negative") if upward else ("downward", "positive")
        doubt = (
            "the direction of an opening is a close call: the outermost levels lie at "
            f"{lowest:.3g} and {highest:.3g}, and the one nearer zero was taken as closed, so "
            f"openings are {taken}; if that is wrong, pass polarity='{other}'"
        )
        remedy = f"polarity='{other}'"
        return (1 if upward else -1), [Finding("direction", "check", doubt, remedy)]
    return (1 if upward else -1), []
