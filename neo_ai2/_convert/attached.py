"""The objects that `annotate` leaves in a Segment, and how they are known again."""

import re
import sys
from collections.abc import Iterable
from functools import partial
from typing import Any

import neo

from neo_ai2._convert.to_neo import VIEW

ATTACHED = {
    "epochs": ("open_epochs", "closed_epochs", "level_epochs"),
    "events": ("transitions",),
    "spiketrains": ("open_dwells", "closed_dwells"),
}
# NWB keeps no annotations. These are the names that the objects have there.
_IN_NWB = re.compile(
    r"((open|closed|level) epochs( \(.*\))?|(open|closed) dwells|.*  transitions( \d+)+)", re.DOTALL
)


def others_in(segment: neo.Segment, container: str) -> list[Any]:
    """The epochs, events or spiketrains that `annotate` did not leave there."""
    others = [
        x for x in getattr(segment, container) if x.annotations.get(VIEW) not in ATTACHED[container]
    ]
    if others and came_through_nwb(segment):
        return [x for x in others if not _IN_NWB.fullmatch(str(x.name))]
    return others


def came_through_nwb(segment: neo.Segment) -> bool:
    """Whether it was annotated before. NWB keeps a SpikeTrain even if it is empty."""
    return any(
        x.name == "closed dwells" and "nwb_group" in x.annotations for x in segment.spiketrains
    )


def are_transitions(name: str, labels: Iterable[str]) -> bool:
    """Of a series in an NWB file."""
    return bool(_IN_NWB.fullmatch(name)) and {*labels} <= {"open", "close", "step"}


def prepare_for_nwb(epoch: neo.Epoch) -> None:
    """neo's NWBIO joins all the Epochs of a file that have one name, and fails or puts them into
    one Segment. It writes what `load` gives of a proxy, so the name need differ only there."""
    epoch.proxy_for, epoch.load = neo.Epoch, partial(_for_nwb, epoch)


def _for_nwb(epoch: neo.Epoch) -> neo.Epoch:
    """With its Block and Segment in its name, unless the file may hold no other sweep."""
    # Only the writer's own variable tells whether the file holds another Block.
    if (file := sys._getframe(1).f_locals.get("nwbfile")) is None:
        return epoch
    segment, rows = epoch.segment, file.epochs
    if len(segment.block.segments) == 1 and (not rows or rows.block[0] == segment.block.name):
        return epoch
    name = f"{epoch.name} ({segment.block.name}, {segment.name})"
    return neo.Epoch(epoch.times, durations=epoch.durations, labels=epoch.labels, name=name)
