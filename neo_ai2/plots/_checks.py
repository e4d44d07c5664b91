"""Checks of what the figures are given."""

from typing import Any

from neo_ai2._plugin.idealization import Idealization
from neo_ai2.dwells._arguments import Results, as_list


def check_single(result: Any) -> None:
    if not isinstance(result, Idealization):
        raise TypeError(
            f"expected one Idealization, not {type(result).__name__}; pass the result of idealize, "
            "or one of those of annotate"
        )


def in_one_unit(results: Results) -> list[Idealization]:
    """One result or several as a list, checked to fit on one axis."""
    listed = as_list(results)
    if len(units := {str(result._source.units.dimensionality) for result in listed}) > 1:
        raise ValueError(
            f"the results have different units ({', '.join(sorted(units))}); draw them apart"
        )
    return listed
