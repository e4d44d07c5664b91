"""Checks of what the figures are given."""

from typing import Any

from neo_ai2._core.result import Result, ResultFace, record_of
from neo_ai2.dwells._arguments import Annotated, Results, as_list


def single(result: Any) -> Result:
    if isinstance(result, Annotated):
        result, *others = as_list(result)
        if others:
            raise ValueError(f"the block has {1 + len(others)} segments; pass one of them")
    if not isinstance(result, ResultFace | Result):
        raise TypeError(
            f"expected one Idealization, not {type(result).__name__}; pass the result of idealize, "
            "or one of those of annotate"
        )
    return record_of(result)


def in_one_unit(results: Results) -> list[Result]:
    """One result or several as a list, checked to fit on one axis."""
    listed = as_list(results)
    if len(units := {str(result.source.units.dimensionality) for result in listed}) > 1:
        raise ValueError(
            f"the results have different units ({', '.join(sorted(units))}); draw them apart"
        )
    return listed
