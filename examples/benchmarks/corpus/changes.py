"""The method with a rule switched off or a constant scaled, for this process only."""

import importlib
import pkgutil
import warnings

from threadpoolctl import threadpool_limits

import neo_ai2._methods.refined as refined
from neo_ai2 import AI2Warning
from neo_ai2._methods.refined.selection import proposals

MODULES = [
    importlib.import_module(module.name)
    for module in pkgutil.walk_packages(refined.__path__, f"{refined.__name__}.")
]


def prepare(rules_off, scalings):
    warnings.simplefilter("ignore", AI2Warning)
    threadpool_limits(1)
    for rule in rules_off:
        switch_off(rule)
    for change in scalings:
        scale(change)


def switch_off(rule):
    """`rule` is the name of a function, as a fit's decisions give it. It then proposes nothing."""
    if not (homes := [module for module in MODULES if callable(vars(module).get(rule))]):
        raise SystemExit(f"{rule!r} is no rule that can be switched off; see --why for a case")
    proposals.RULES = tuple(x for x in proposals.RULES if x.__name__ != rule)
    for module in homes:
        setattr(module, rule, lambda *_: _Nothing())


class _Nothing(tuple):
    """No result, and no proposals."""

    def __next__(self):
        raise StopIteration


def scale(change):
    """`change` is NAME=FACTOR. The name may follow that of its module, as in score.NAME."""
    where, _, factor = change.partition("=")
    home, _, name = where.rpartition(".")
    values = {vars(x)[name] for x in MODULES if name in vars(x) and x.__name__.endswith(home)}
    if len(values) != 1:
        raise SystemExit(f"{len(values)} constants are called {where}; name one, as MODULE.NAME=2")
    (old,) = values
    for module in MODULES:  # those that have imported it hold the same object
        if vars(module).get(name) is old:
            setattr(module, name, type(old)(old * float(factor)))
