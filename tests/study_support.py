"""Idealizations and recordings with a known truth, and a study of them."""

import warnings
from pathlib import Path

import neo
import numpy as np
import pandas as pd
import quantities as pq
from support import as_signal, result_of

import neo_ai2
from neo_ai2.study._figures.traces import trace_figures

OUT = Path("out")


def dwells(*samples, repeats=1):
    """States that are closed and open in turn, for these numbers of samples."""
    return np.tile(np.repeat(np.arange(len(samples)) % 2, samples), repeats)


def saved(name, states, **about):
    """An idealization at 10 kHz in a file, which a study imports."""
    neo_ai2.save(result_of(states, **about), name)
    return name


def write_tagged(path, current, tags=()):
    """A recording at 10 kHz, with tags of (seconds, text)."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    segment, block = neo.Segment(), neo.Block()
    segment.analogsignals.append(as_signal(current))
    if tags:
        times, labels = zip(*tags, strict=True)
        segment.events.append(neo.Event(times * pq.s, labels=labels))
    block.segments.append(segment)
    with neo.NixIO(str(path), "ow") as io:
        io.write_block(block)
    return str(path)


def studied(design, **options):
    """The tables, and the warnings as one text. A dict has the columns of the design."""
    design = pd.DataFrame(design) if isinstance(design, dict) else design
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", neo_ai2.AI2Warning)
        tables = neo_ai2.study.run(design, OUT, report=False, **options)
    return tables, "\n".join(str(warning.message) for warning in caught)


def example_figure(monkeypatch, design):
    """That of the traces, as it is drawn. The study draws no other."""
    drawn = []
    monkeypatch.setattr(
        "neo_ai2.study._run.figures_of", lambda study: drawn.extend(trace_figures(study)) or []
    )
    studied(design)
    (only,) = drawn
    return only


def traces_in(ax):
    """The currents of each row, by its label."""
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    return {label: y for label, y in lines.items() if label[0] != "_" and label != "scale bar"}
