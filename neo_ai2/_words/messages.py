"""The library's messages for those who use no Python: each place has its own controls.

A message is a cause and its remedies, parted by semicolons. It names an argument as `name=`,
perhaps with a value.
"""

import re
from collections.abc import Callable

OPTIONS = (
    "baseline breaks channel closed columns critical_time cutoff dead_time detrend dtype exclude "
    "gain header_bytes jobs kappas levels method min_length n_channels n_levels offset overwrite "
    "polarity sampling_rate scheduler seed start stop sweeps units voltage"
)
# The review's button or field for each argument that has one.
CONTROLS = {
    "baseline": "Levels",
    "breaks": "Break",
    "channel": "Channel",
    "closed": "Mark closed",
    "critical_time": "Critical time",
    "dead_time": "Dead time",
    "exclude": "Exclude",
    "levels": "Levels",
    "n_levels": "Levels",
    "polarity": "Flip direction",
    "sampling_rate": "Sampling rate",
    "units": "Unit",
}
# Where the same is found without Python.
PHRASES = {
    "use estimate_kinetics": "use the corrected times",
    "estimate_kinetics corrects": "the corrected times allow",
    "estimate_kinetics allows": "the corrected times allow",
    "estimate_kinetics gives": "the corrected times are",
    "see excluded_epochs": "they are yellow in the trace",
    "see quality.findings": "see the findings",
    "see level_transitions": "see the report's table of transitions",
    "measured_amplitude, or from dwells.blockades": "the table of dwells",
    "the signal's command_voltage": "the file's command voltage",
}
# In quotes, a name is the user's own text.
_ARGUMENT = re.compile(
    rf"(?<![\w'\"/\\.-])({OPTIONS.replace(' ', '|')})=(?:'(\w+)'|(\w*))(?![\w/\\]|\.\w)"
)
_REMEDY_IN_PYTHON = re.compile(
    r"; [^;|\n]*(?:\b(?:n_components|clog|open_level|reversal_potential|voltages|lazy)="
    r"|neo_ai2\.\w|\bpq\.|`parts`|see by_voltage\b|pass the sweeps)[^;|\n]*?(?=;| \||\n|$)"
)


def for_command_line(message: str) -> str:
    """With `n_levels=2` as `--n-levels 2`. Reports and tables speak so too."""
    return _reworded(message, _option)


def for_review(message: str) -> str:
    """With `exclude=` as the page's “Exclude”."""
    return re.sub(r"\bpass (?=“)", "use ", _reworded(message, _control))


def _reworded(message: str, term: Callable[[re.Match[str]], str]) -> str:
    for name, phrase in PHRASES.items():
        message = message.replace(name, phrase)
    return _ARGUMENT.sub(term, _REMEDY_IN_PYTHON.sub("", message))


def _option(match: re.Match[str]) -> str:
    name, value = match[1].replace("_", "-"), match[2] or match[3]
    if value == "None" and name in ("baseline", "closed", "levels", "n-channels"):
        return f"no --{name}"
    value = {"True": "", "None": "none"}.get(value, value)
    # A value in quotes that is no plain word is left standing, with its quotes.
    quoted = not value and match.string[match.end() :].startswith("'")
    return f"--{name} {value}".rstrip() + " " * quoted


def _control(match: re.Match[str]) -> str:
    if match[0] == "method='refined'":
        return "the default method"
    if match[1] in CONTROLS:
        return f"“{CONTROLS[match[1]]}”"
    return f"the command line's {_option(match)}"
