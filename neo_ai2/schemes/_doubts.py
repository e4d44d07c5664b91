"""Why the rates of a fit, or some of them, are not to be published as they are."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._measures.doubts import MAX_SPAN
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.messages import Message, Option, Words
from neo_ai2._words.numbers import counted, rate_text
from neo_ai2.schemes._estimate import FALL, Estimate, Peak
from neo_ai2.schemes._likelihood import Likelihood
from neo_ai2.schemes._scheme import Scheme

# A rate that differs by less than this, as a logarithm, is the same for a paper.
MOVES = 0.1
GIVE_COUNT = "if you know their number, give ", Option("n_channels")


@dataclass(frozen=True)
class OfSome(Finding):
    """It concerns the parameters that it `names`, and not the others."""

    names: tuple[str, ...] = field(default=(), kw_only=True)


def _of_some(code: str, names: list[str], cause: Words, advice: Words) -> Finding:
    return OfSome(code, "check", Message(cause, advice), names=tuple(names))


def doubts_about(found: Estimate, near: Floats, ends: Floats) -> Iterator[Finding]:
    """`ends` are those of each coordinate's interval, and `near` those without its rivals."""
    best, own = found.best, found.best.likelihood.parameters
    if not found.confirmed:
        cause = "only one of many starts led to this fit, so a better one may exist"
        yield doubt("local_maximum", cause, "give starting values, or fit a smaller scheme")
    others = [x for x in found.rivals if x.likelihood.channels != best.likelihood.channels]
    moved = _moved(best, others, np.full(len(own.names), MOVES))
    opened = [bool(found.unbounded and x.any()) for x in np.isinf(ends) & np.isfinite(near)]
    if by_count := [
        x for x, is_open in zip(own.names, opened, strict=True) if is_open or x in moved
    ]:
        yield _of_some("channel_count", by_count, _open_count(found, others, by_count), GIVE_COUNT)
    elif any(earlier is last for earlier, last in found.unbounded):
        yield doubt("channel_count", "the scheme is too large to try more channels", GIVE_COUNT)
    twins = [x for x in found.rivals if x not in others]
    wide = np.log(MAX_SPAN)
    # A twin counts where it lies well outside an interval that is narrow enough to publish.
    widths = np.ptp(near, axis=1)
    if doubled := _moved(best, twins, np.where(widths <= wide, np.maximum(widths, MOVES), np.inf)):
        rows = own.basis[[x in doubled for x in own.names]]
        twin = max(twins, key=lambda x: np.abs(rows @ (x.point.x - best.point.x)).sum()).point
        instead = ", ".join(f"{x} = {rate_text(own.values(twin.x)[x])}" for x in doubled)
        gain = twin.value - best.point.value
        how = f"better, by {gain:.1f} in ln L, but are farther from the starting values"
        cause = f"other rates fit {how if gain > FALL else 'about as well'}: {instead}"
        yield _of_some("other_rates", doubled, cause, "add conditions, or fix a rate")
    spans = zip(own.names, ends, strict=True)
    if vague := [x for x, y in spans if not y[1] - y[0] <= wide and x not in by_count + doubled]:
        cause = f"the data do not settle {_listed(vague)} to within threefold"
        advice = "fix a rate, add conditions, or fit fewer states"
        yield _of_some("unsettled", vague, cause + _limit(best.likelihood), advice)


def _open_count(found: Estimate, others: list[Peak], names: list[str]) -> str:
    counts = np.array([x.likelihood.channels for x in (found.best, *others)])
    i = int(np.ptp(counts, axis=0).argmax())
    record = "the record" if counts.shape[1] == 1 else f"record {i + 1}"
    most = "or more" if found.unbounded else f"to {counts[:, i].max()}"
    hang = "hang" if len(names) > 1 else "hangs"
    return (
        f"{record} allows {counts[:, i].min()} {most} channels, and {_listed(names)} {hang} on that"
    )


def _moved(best: Peak, rivals: list[Peak], least: Floats) -> list[str]:
    """The parameters whose coordinates differ by more than this in some rival."""
    own = best.likelihood.parameters
    shifts = [np.abs(own.basis @ (x.point.x - best.point.x)) > least for x in rivals]
    return [name for i, name in enumerate(own.names) if any(x[i] for x in shifts)]


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _in_one_condition(likelihood: Likelihood) -> bool:
    return len({x.condition for x in likelihood.records}) == 1


def _limit(likelihood: Likelihood) -> str:
    """What one condition can settle at most, where the scheme asks for more."""
    own = likelihood.parameters
    opened, shut = int(np.sum(own.levels > 0)), int(np.sum(own.levels == 0))
    two_levels = len(np.unique(own.levels)) == 2 and own.start is None
    if not (two_levels and _in_one_condition(likelihood) and own.n_free > 2 * opened * shut):
        return ""
    return (
        f": it has {own.n_free} free parameters, and with {opened} open and "
        f"{counted(shut, 'closed state')} one condition settles at most {2 * opened * shut}"
    )


def equivalence(likelihood: Likelihood) -> Message | None:
    """Where two states have one level, one condition does not tell how they are connected."""
    levels = likelihood.parameters.levels
    if len(np.unique(levels)) == len(levels) or not _in_one_condition(likelihood):
        return None
    return Message(
        "schemes that connect these states in other ways fit one condition equally well, as "
        "C-C-O and C-O-C do",
        "their rates differ, but not the open probability or the lengths of bursts",
    )


def naming(scheme: Scheme, x: Floats) -> Message | None:
    """If some states play one part in the scheme, which of them is which."""
    orders = [order for order, _ in scheme._parameters.relabellings(x)]
    if not (alike := [x for i, x in enumerate(scheme.states) if any(y[i] != i for y in orders)]):
        return None
    guided = set(scheme.values) - set(scheme.fixed)
    how = "as is nearest to the starting values" if guided else "from the longest-lived on"
    return Message(f"{_listed(alike)} could swap names, and are named {how}")
