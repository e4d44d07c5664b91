"""`neo-ai2 demo`."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import click

from neo_ai2._cli.common import METHODS, as_typed, say
from neo_ai2._cli.study import run_study
from neo_ai2._findings.warning import collecting
from neo_ai2._safe_writing import atomic_write
from neo_ai2._store.layout import FIGURE, REPORT
from neo_ai2._words.errors import explain
from neo_ai2._words.messages import Audience, Message, for_command_line


@click.command()
@click.option("-o", "--out", default=".", metavar="DIR", help="The folder to write in.")
@click.option("--method", type=click.Choice(METHODS), default="refined", show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Of the simulation.")
@click.option("--study", is_flag=True, help="Simulate and run a study of two genotypes instead.")
@click.option("--recordings", is_flag=True, help="Only write five recordings to practise on.")
def demo(out: str, method: str, seed: int, study: bool, recordings: bool) -> None:
    """Idealize a simulated noisy, drifting recording, and compare with the truth."""
    if study and recordings:
        raise click.UsageError("give either --study or --recordings")
    try:
        if recordings:
            _recordings(out, seed)
        else:
            (_study if study else _recording)(out, method, seed)
    except OSError as error:
        raise click.ClickException(
            for_command_line(Message(explain(error), "choose another folder with --out"))
        ) from None


def _recordings(out: str, seed: int) -> None:
    from neo_ai2._cli.demo_recordings import write_recordings

    folder = _new_folder(out, "demo_recordings")
    for line in write_recordings(folder, seed):
        say(line)
    say(f"Idealize them with: {as_typed('idealize', folder, '-o', Path(out, 'out'))}")


def _study(out: str, method: str, seed: int) -> None:
    from neo_ai2.study._demo import true_ec50, write_demo

    folder = _new_folder(out, "demo_study")
    design = write_demo(folder / "recordings", seed)
    say(f"Simulated: a wild type and a mutant, with four concentrations on each patch: {design}")
    curves = run_study(str(design), str(folder), False, method=method, report=False)["curves"]
    say(f"\n{'EC50 (µM)':12}{'found':>7}{'95 % interval':>16}{'truth':>7}")
    for x in curves[curves["measure"] == "cluster_p_open"].itertuples():
        interval = f"{x.ec50_low:.3g} to {x.ec50_high:.3g}"
        say(f"{x.genotype:12}{x.ec50:7.3g}{interval:>16}{true_ec50(x.genotype):7.3g}")


def _new_folder(out: str, stem: str) -> Path:
    return next(x for name in _names(stem) if not (x := Path(out, name)).exists())


def _names(stem: str) -> Iterator[str]:
    """Of which the first that is free is taken, so that no file is replaced."""
    return itertools.chain([stem], (f"{stem}_{i}" for i in itertools.count(2)))


def _recording(out: str, method: str, seed: int) -> None:
    import numpy as np

    from neo_ai2 import idealize, metrics, simulate
    from neo_ai2._core.result import record_of
    from neo_ai2._measures.summary import summary_text
    from neo_ai2._work.outputs import write

    opening, closing, snr, drift, hum = 20.0, 100.0, 4.0, 3.0, 0.3
    truth = simulate.recording(
        opening, closing, snr=snr, cutoff=2000, drift=drift, hum=hum, seed=seed
    )
    say(
        f"Simulated: one channel opening at {opening:g}/s and closing at {closing:g}/s, "
        f"SNR {snr:g}, {drift:g} pA of drift, {hum:g} pA of hum\n"
    )
    with collecting([]):  # the summary shows them
        result = idealize(truth.signal, method=method)
    say(summary_text(record_of(result), Audience.COMMAND_LINE))
    rows: dict[str, list[float]] = {
        "openings": [metrics.n_openings(x) for x in (result, truth)],
        "open probability": [result.p_open, float(np.mean(truth.states > 0))],
        "mean open time (ms)": [1e3 * float(metrics.mean_open_time(x)) for x in (result, truth)],
        "amplitude (pA)": [float(x.levels[-1]) for x in (result, truth)],
    }
    say(f"\n{'':20}{'found':>9}{'truth':>9}")
    for name, (found, true) in rows.items():
        say(f"{name:20}{found:9.4g}{true:9.4g}")
    wrong, f1 = metrics.error_rate(result, truth), metrics.event_scores(result, truth).f1
    say(f"{100 * wrong:.2g} % of the samples are wrong; the event F1 is {f1:.3f}\n")

    pairs = ({x: Path(out, name + x) for x in (FIGURE, REPORT)} for name in _names("demo"))
    Path(out).mkdir(parents=True, exist_ok=True)
    for ending, path in next(x for x in pairs if not any(map(Path.exists, x.values()))).items():
        with atomic_write(path) as temporary:
            write([record_of(result)], ending, temporary, [])
        say(f"Wrote {path}")
