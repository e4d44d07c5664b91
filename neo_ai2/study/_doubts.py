"""What may bias the comparisons of a study, or shows a slip in its design."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from neo_ai2._core.findings import Finding, doubt
from neo_ai2._core.result import IMPORTED
from neo_ai2._words.messages import Option, Words, joined_by, worded
from neo_ai2._words.numbers import time_text
from neo_ai2.dwells._pooling import SAME_VOLTAGE
from neo_ai2.study._common_times import own_dead_time
from neo_ai2.study._design.factors import Group, indices_of, without
from neo_ai2.study._fairness import ALPHA
from neo_ai2.study._study import Study

# A patch whose dead time is this many times the median costs the others most of their brief events.
OUTLYING_DEAD_TIME = 2.0
# Critical times that differ by this factor lie in different gaps between the closed times.
OTHER_GAP_FACTOR = 10.0
MAX_LISTED = 6
# What no patch can change during a recording.
INNATE = re.compile("genotype|mutant|mutation|construct|variant|strain|isoform|receptor", re.I)


def doubts_about(study: Study) -> list[Finding]:
    kinds = [_dead_time, _critical_times, _unlike_groups, _mixed_voltages, _directions]
    kinds += [_patches, _columns, _scheme, _discoveries]
    return [*study.design.doubts, *(finding for kind in kinds for finding in kind(study))]


def listed(names: Iterable[str]) -> str:
    return worded(first_of(names))


def first_of(items: Iterable[Words]) -> Words:
    found = list(dict.fromkeys(items))
    more = len(found) - MAX_LISTED
    return joined_by("; ", found[:MAX_LISTED]), f"; and {more} more" * (more > 0)


def _dead_time(study: Study) -> Iterator[Finding]:
    times, own = study.times, {x: own_dead_time(x) for x in study.times.limits}
    usual = float(np.median([x for x in own.values() if x] or [math.inf]))
    guessed = [x for x in own if x.parts[0].method == IMPORTED and x.rows[0].dead is None]
    if guessed and times.given.dead is None:
        yield doubt(
            "dead_time",
            "imported idealizations state no dead time, and their briefest dwell stands in for it",
            ("give the true one with ", Option("dead_time")),
        )
    if times.set_by and own[times.set_by] > OUTLYING_DEAD_TIME * usual:
        yield doubt(
            "dead_time",
            f"{study.name(times.set_by)} sets a dead time of {time_text(own[times.set_by])} "
            f"for all, where the median patch needs {time_text(usual)}",
            "reject it if the brief events matter",
        )
    given = [x for x in own if x.rows[0].dead or times.given.dead is not None]
    if short := {x: own[x] for x in given if own[x] > 1.001 * (times.limits[x].dead or 0)}:
        yield doubt(
            "dead_time",
            "the dead time that was given is too short for these patches, which need up to "
            f"{time_text(max(short.values()))}: {listed(map(study.name, short))}",
        )


def _critical_times(study: Study) -> Iterator[Finding]:
    split = [
        f"{study.label(group)}, from {time_text(times[0])} to {time_text(times[-1])}"
        for group, times in study.times.proposed.items()
        for low, high in [np.quantile(times, [0.25, 0.75], method="nearest")]
        if high > OTHER_GAP_FACTOR * low
    ]
    if split:
        yield doubt(
            "critical_time",
            f"the patches of a group disagree on the critical time ({listed(split)})",
            (
                "look at the closed times, and give one with ",
                Option("critical_time"),
                " or in the design",
            ),
        )


def _unlike_groups(study: Study) -> Iterator[Finding]:
    # The critical time is meant to change with the concentration.
    unlike = [
        f"{study.label(a)} against {study.label(b)} in {' and '.join(found)}"
        for (a, b), sides in study.sides.items()
        if (found := sides.differences(sides.by_condition))
    ]
    if unlike:
        yield doubt(
            "unlike_groups",
            "groups that are compared differ in what they can show, which may bias their "
            f"times, bursts and counts of events: {listed(unlike)}",
        )


def _discoveries(study: Study) -> Iterator[Finding]:
    marked = [
        f"{layer.measures[measure].label}, {layer.label(x.first)} against {layer.label(x.second)}"
        for layer in study.layers
        for measure, comparisons in layer.comparisons.items()
        for x in comparisons
        if x.doubtful and x.p < ALPHA
    ]
    if marked:
        cause = f"these differences are significant, but doubtful: {listed(marked)}"
        yield doubt("doubtful_comparison", cause, "comparisons.csv says why")


def _scheme(study: Study) -> Iterator[Finding]:
    fits = {study.name(x.observation): x.rates.fit for x in study.measured if study.fitting}
    if failed := {name: x for name, x in fits.items() if not x}:
        reason = next(iter(failed.values())).findings[0].cause
        yield doubt(
            "no_rates", (f"the scheme was not fitted to {listed(failed)} (in one, ", reason, ")")
        )
    if unlike := [name for name, x in fits.items() if any(y.code == "misfit" for y in x.findings)]:
        cause = f"the scheme does not describe the dwells of {listed(unlike)}"
        yield doubt("misfit", cause, "look at the predicted histograms")
    if any(not x.fit or any(y.doubts for y in x.estimates) for x in study.series_rates):
        cause = "some rates of the fits to all doses are doubtful"
        yield doubt("doubtful_rates", cause, "rates.csv says why")


def _mixed_voltages(study: Study) -> Iterator[Finding]:
    if indices_of(study.factors, "voltage"):
        return
    parts = (part for x in study.measured for part in x.observation.parts)
    known = [part.voltage for part in parts if part.voltage is not None]
    if known and max(known) - min(known) > SAME_VOLTAGE:
        yield doubt(
            "pooled_voltages",
            f"the files are at voltages from {min(known):g} to {max(known):g} mV, and were "
            "taken together",
            "if the voltage matters, add the column voltage_mV to the design",
        )


def _directions(study: Study) -> Iterator[Finding]:
    samples = study.samples.get("amplitude", {})
    if both := [x for x, own in samples.items() if min(own.values()) < 0 < max(own.values())]:
        groups = listed(map(study.label, both))
        yield doubt(
            "direction",
            f"some patches of a group open upward and others downward ({groups})",
            "if open and closed are swapped in any, flip it in the review",
        )


def _patches(study: Study) -> Iterator[Finding]:
    by_patch = defaultdict(list)
    for row in study.design.rows:
        by_patch[row.patch].append(row.group)
    for i, column in enumerate(study.design.factors):
        both = [x for x, groups in by_patch.items() if len({group[i] for group in groups}) > 1]
        if both and INNATE.search(column.name):
            yield doubt(
                "design",
                f"these patches have more than one {column.name}, and are paired as one patch "
                f"each: {listed(both)}. If they are different patches, give them different "
                "names",
            )
    if twice := [" and ".join(dict.fromkeys([a.file, b.file])) for a, b in study.repeated]:
        yield doubt(
            "design", f"the same samples count more than once, which inflates n: {listed(twice)}"
        )


def _columns(study: Study) -> Iterator[Finding]:
    """A column such as a date would split the groups, and keep the doses from forming a series."""

    def is_lone(groups: list[Group]) -> bool:
        return len(set(groups)) == len(groups)

    groups = [x.observation.group for x in study.measured]
    if len(groups) > 3 and is_lone(groups):
        for i in indices_of(study.factors, "condition", "quantity"):
            if 2 * len({x[i] for x in groups}) > len(groups) and not is_lone(
                [without(x, i) for x in groups]
            ):
                yield doubt(
                    "design",
                    f"the column {study.factors[i].name!r} leaves each patch in a group of its own",
                    "if it is no condition, remove it or name it 'notes'",
                )
