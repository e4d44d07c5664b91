"""Why the rates of a fit, or some of them, are not to be published as they are."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._measures.doubts import MAX_SPAN
from neo_ai2._numerics.arrays import Floats
from neo_ai2._words.messages import Message, Option, Words
from neo_ai2._words.numbers import counted, figure
from neo_ai2.schemes._estimate import Estimate, Peak
from neo_ai2.schemes._intervals import MOVES, errors_of
from neo_ai2.schemes._likelihood import Likelihood

# A rate is open if it differs by this many of its standard errors in a fit that is about as likely.
DIFFERS = 3.0


@dataclass(frozen=True)
class OfSome(Finding):
    """It concerns the parameters that it `names`, and not the others."""

    names: tuple[str, ...] = field(default=(), kw_only=True)


def _of_some(code: str, names: list[str], cause: Words, advice: Words) -> Finding:
    return OfSome(code, "check", Message(cause, advice), names=tuple(names))


def doubts_about(found: Estimate, ends: Mapping[str, Floats]) -> Iterator[Finding]:
    """`ends` are those of each parameter's interval, as coordinates."""
    best, own = found.best, found.best.likelihood.parameters
    if not found.confirmed:
        cause = "only one of many starts led to this fit, so a better one may exist"
        yield doubt("local_maximum", cause, "give starting values, or fit a smaller scheme")
    channels = best.likelihood.channels
    others = [x for x in found.rivals if x.likelihood.channels != channels]
    by_count = _moved(best, others, 0)
    if by_count or any(x.likelihood.channels == channels for x in found.unbounded):
        counts = np.array([channels, *(x.likelihood.channels for x in others)])
        i = int(np.ptp(counts, axis=0).argmax())
        span = "to " + str(counts[:, i].max()) if not found.unbounded else "or any more"
        yield _of_some(
            "channel_count",
            by_count or own.names,
            f"{'the record' if len(channels) == 1 else f'record {i + 1}'} allows "
            f"{counts[:, i].min()} {span} channels, and {_listed(by_count or ['the opening rate'])} "
            f"{'hang' if len(by_count) > 1 else 'hangs'} on their number",
            ("if you know it, give ", Option("n_channels")),
        )
    vague = [x for x in own.names if not np.ptp(ends[x]) <= np.log(MAX_SPAN) and x not in by_count]
    if vague:
        cause = (
            f"the data do not settle {_listed(vague)} to within threefold{_limit(best.likelihood)}"
        )
        yield _of_some("unsettled", vague, cause, "fix a rate, add conditions, or fit fewer states")
    twins = [x for x in found.rivals if x not in others]
    if names := [x for x in _moved(best, twins, DIFFERS) if x not in vague]:
        values = own.values(twins[0].point.x)
        instead = ", ".join(f"{x} = {figure(values[x])}" for x in names)
        cause = f"other rates fit about as well: {instead}"
        yield _of_some("other_rates", names, cause, "add conditions, or fix a rate")


def _moved(best: Peak, rivals: list[Peak], errors: float) -> list[str]:
    own = best.likelihood.parameters
    least = np.fmax(MOVES, errors * np.nan_to_num(errors_of(own.basis, best.covariance), posinf=9))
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
