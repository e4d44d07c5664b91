"""Whether a change makes the default method better, over a population of records.

    python examples/benchmarks/corpus [PATTERN...] [--recordings FOLDER]

It gives the share of the cases that are right, the share of those that are called good and the
number that are wrong and called good, and lists the cases that differ from the stored baseline.
With --null-studies, it gives the share of false discoveries between groups instead.
"""

import argparse
import csv
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatch
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import changes
import null_studies
import recorded
import simulated
import trials

import neo_ai2

# From worst to best.
STATES = ("wrong, good", "wrong, flagged", "right, flagged", "right, good")


def parsed():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("patterns", nargs="*", metavar="PATTERN", help="a family, or names such as 'worse/bk*'")
    add("--recordings", type=Path, metavar="FOLDER", help="with the files of recordings.toml")
    add("--seed", type=int, default=0, help="another draws other records")
    add("--off", action="append", default=[], metavar="RULE", help="switch off a rule")
    add("--scale", action="append", default=[], metavar="NAME=FACTOR", help="scale a constant")
    add("--try", dest="trial", choices=("remedies", "hints"), help="also fit each case with those")
    add("--wrong", action="store_true", help="list every case that is wrong or flagged")
    add("--why", action="store_true", help="print the decisions of each fit instead")
    add("--pictures", type=Path, metavar="FOLDER", help="draw the cases that are wrong")
    add("--baseline", type=Path, default=Path(__file__).with_name("baseline.csv"), metavar="FILE")
    add("--store", action="store_true", help="make these outcomes the baseline")
    add("--null-studies", type=int, metavar="N", help="run so many of each kind instead")
    add("--rates", action="store_true", help="in those, compare the rates of a fitted scheme")
    add("--jobs", type=int, default=os.cpu_count())
    return parser.parse_args()


def chosen(arguments):
    cases = list(simulated.cases(arguments.seed))
    if arguments.recordings:
        cases += recorded.cases(arguments.recordings, arguments.seed)
    patterns = arguments.patterns or ["*"]
    cases = [x for x in cases if any(x.family == p or fnmatch(x.name, p) for p in patterns)]
    if not cases:
        raise SystemExit(f"no case is called {' or '.join(patterns)}; real ones need --recordings")
    return cases


def outcomes_of(cases, arguments):
    trial = arguments.trial and getattr(trials, arguments.trial)
    work = partial(trials.outcome, trial=trial, pictures=arguments.pictures)
    return done(work, cases, arguments, chunk=4)


def done(work, cases, arguments, chunk=1):
    if arguments.jobs == 1:
        return list(filter(None, map(work, cases)))
    # A forked worker would make the changes a second time.
    fresh, wanted = get_context("spawn"), (arguments.off, arguments.scale)
    with ProcessPoolExecutor(arguments.jobs, fresh, changes.prepare, wanted) as pool:
        return list(filter(None, pool.map(work, cases, chunksize=chunk)))


def print_table(outcomes):
    print("| family | cases | right | of those, good | wrong and good | time |")
    print(f"|{' --- |' * 6}")
    families = {x.family: [y for y in outcomes if y.family == x.family] for x in outcomes}
    for family, own in (families | {"all": outcomes}).items():
        states = Counter(x.state for x in own)
        right, seconds = sum(x.right for x in own), sum(x.seconds for x in own)
        good = f"{100 * states['right, good'] / right:.0f} %" if right else ""
        print(
            f"| {family} | {len(own)} | {100 * right / len(own):.0f} % | {good} "
            f"| {states['wrong, good']} | {seconds:.0f} s |"
        )


def print_trials(outcomes):
    counts = Counter((name, x.right, after) for x in outcomes for name, after in x.trials)
    print(f"\n| tried | mends | spoils | stays right | stays wrong |\n|{' --- |' * 5}")
    for name in sorted({name for name, _, _ in counts}):
        ways = ((False, True), (True, False), (True, True), (False, False))
        print(f"| {name} | {' | '.join(str(counts[name, *way]) for way in ways)} |")
    for x in outcomes:
        if x.right and (spoiling := [name for name, after in x.trials if not after]):
            print(f"spoilt  {x.name}: {', '.join(spoiling)}")


def compare(outcomes, arguments):
    stored = {}
    if arguments.baseline.exists():
        with arguments.baseline.open(encoding="utf-8", newline="") as file:
            stored = {(seed, name): state for seed, name, state in csv.reader(file)}
    print()
    for x in outcomes:
        was = stored.get((str(arguments.seed), x.name), x.state)
        if was != x.state or (arguments.wrong and x.state != STATES[-1]):
            gain = STATES.index(x.state) - STATES.index(was)
            way = "better" if gain > 0 else "WORSE" if gain else "same"
            print(f"{way:7}{x.name}: {x.state} (was {was}): {'; '.join(x.faults + x.codes)}")
    if arguments.store:
        stored |= {(str(arguments.seed), x.name): x.state for x in outcomes}
        with arguments.baseline.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows((*key, x) for key, x in stored.items())


def explain(cases):
    for case in cases:
        if record := case.make(*case.arguments):
            result = neo_ai2.idealize(record.signal, **record.options)
            print(case.name, *result.decisions, *result.quality.warnings, sep="\n    ")


if __name__ == "__main__":
    arguments = parsed()
    changes.prepare(arguments.off, arguments.scale)
    if arguments.null_studies:
        tasks = null_studies.tasks(
            arguments.seed, arguments.null_studies, arguments.patterns, arguments.rates
        )
        found = done(null_studies.outcomes, tasks, arguments)
        null_studies.print_tables([x for own in found for x in own])
    elif arguments.why:
        explain(chosen(arguments))
    else:
        outcomes = outcomes_of(chosen(arguments), arguments)
        print_table(outcomes)
        if arguments.trial:
            print_trials(outcomes)
        compare(outcomes, arguments)
