"""The method with a rule switched off or a constant scaled, for this process only."""

import importlib
import pkgutil

import neo_ai2._methods.refined as refined

MODULES = [
    importlib.import_module(module.name)
    for module in pkgutil.walk_packages(refined.__path__, f"{refined.__name__}.")
]


def switch_off(rule):
    from neo_ai2._methods.refined.selection.proposals import RULES

    if rule not in RULES:
        raise SystemExit(f"there is no rule {rule!r}; choose one of {', '.join(RULES)}")
    del RULES[rule]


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
