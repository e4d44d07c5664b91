"""`neo-ai2 info`."""

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import click

from neo_ai2._cli.common import complain, reading_options, say
from neo_ai2._core.findings import Finding
from neo_ai2._findings.warning import collecting
from neo_ai2._words.errors import explain

if TYPE_CHECKING:
    import neo

    from neo_ai2._core.source import Source

# A train of pulses must not fill the screen.
MAX_STEPS = 8
# Nor must triggers that were recorded as tags.
MAX_TAGS = 100


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="FILE_OR_FOLDER...")
@reading_options
def info(paths: tuple[str, ...], **reading: Any) -> None:
    """List the sweeps, channels, units, sampling rate, voltages and tags of recordings."""
    from neo_ai2._work.inputs import recordings_in
    from neo_ai2.io import read

    failed = False
    reading = {name: value for name, value in reading.items() if value is not None}
    for file in recordings_in(paths, "dtype" in reading).values():
        doubts: list[Finding] = []
        try:
            with collecting(doubts):
                lines = _describe(read(file, lazy=True, **reading))
        except Exception as error:  # whatever it is, the other files are still listed
            complain("error", file, explain(error, file))
            failed = True
            continue
        say("\n  ".join([file, *lines]))
        for doubt in doubts:
            complain("warning", file, doubt)
    if failed:
        raise SystemExit(1)


def _describe(block: "neo.Block") -> list[str]:
    """Sweeps with the same channels are described together."""
    alike = defaultdict(list)
    for i, segment in enumerate(block.segments):
        alike[tuple(map(_channel, segment.analogsignals))].append(i)
    lines = [f"{len(block.segments)} sweep{'s' * (len(block.segments) != 1)}"]
    for channels, sweeps in alike.items():
        if len(alike) > 1:
            lines.append(f"sweep{'s' * (len(sweeps) > 1)} {', '.join(map(str, sweeps))}:")
        lines += [f"channel {i}: {channel}" for i, channel in enumerate(channels)]
    signals = [signal for segment in block.segments for signal in segment.analogsignals]
    starts = sorted({float(signal.t_start) for signal in signals})
    last = f", the last at {starts[-1]:.10g} s" * (len(starts) > 1)
    lines.append(f"starts at {starts[0]:.10g} s{last}")
    for name in ("command_voltage", "amplifier_cutoff"):
        values = (signal.annotations[name] for signal in signals if name in signal.annotations)
        if listed := dict.fromkeys(f"{float(x):.6g} {x.dimensionality}" for x in values):
            lines.append(f"{name.replace('_', ' ')}: {', '.join(listed)}")
    return lines + _voltages(block) + _tags(block)


def _tags(block: "neo.Block") -> list[str]:
    from neo_ai2._convert.context import tags_of

    lines = [
        f"tag at {time:.10g} s{f' (sweep {sweep})' * (len(block.segments) > 1)}: {text!r}"
        for sweep, segment in enumerate(block.segments)
        for time, text in tags_of(segment)
    ]
    if len(lines) > MAX_TAGS:
        lines[MAX_TAGS:] = [f"{len(lines) - MAX_TAGS} more tags"]
    return [f"comment: {block.description!r}"] * bool(block.description) + lines


def _voltages(block: "neo.Block") -> list[str]:
    """What `idealize` would take for the voltage of each current."""
    import quantities as pq

    from neo_ai2._convert.context import current_of
    from neo_ai2._convert.voltage import columns_of, measures
    from neo_ai2._core.source import MIN_SAMPLES

    currents = defaultdict(list)
    for sweep, segment in enumerate(block.segments):
        for i, (signal, _, _) in enumerate(columns_of(segment)):
            if measures(signal, pq.A, pq.S, pq.dimensionless) and signal.shape[0] >= MIN_SAMPLES:
                currents[i].append((sweep, current_of(segment, i, "it")))
    lines = []
    for i, sweeps in currents.items():
        title = f"voltage for channel {i}" if len(currents) > 1 else "voltage"
        if known := [(sweep, source) for sweep, source in sweeps if source.protocol]:
            lines += _protocols(title, known)
    return lines or ["voltage: not on record"]


def _protocols(title: str, sweeps: "list[tuple[int, Source]]") -> list[str]:
    from neo_ai2._protocols.stretches import stretches_in

    sources = [source for _, source in sweeps]
    alike = defaultdict(list)
    for (sweep, source), stretches in zip(sweeps, stretches_in(sources), strict=True):
        steps = [
            f"{x.name} for {x.n / source.rate:.4g} s{' (test)' * x.is_test}" for x in stretches
        ]
        if len(steps) > MAX_STEPS:
            steps[MAX_STEPS - 1 :] = [f"{len(steps) - MAX_STEPS + 1} more"]
        alike[", ".join(steps) if len(steps) > 1 else stretches[0].name].append(sweep)
    origins = dict.fromkeys(source.protocol.origin for source in sources if source.protocol)
    title = f"{title}, from {' or '.join(origins)}:"
    if len(alike) == 1:
        return [f"{title} {next(iter(alike))}"]
    return [title] + [
        f"  sweep{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}: {steps}"
        for steps, numbers in alike.items()
    ]


def _channel(signal: "neo.AnalogSignal") -> str:
    n, rate = signal.shape[0], float(signal.sampling_rate)
    return (
        f"{signal.name!r} in {signal.units.dimensionality}, "
        f"{n} samples at {rate:.8g} Hz ({n / rate:.6g} s)"
    )
