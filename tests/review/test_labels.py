"""The page offers to apply a remedy only if the step would be taken."""

import pytest

from neo_ai2._core.findings import Finding
from neo_ai2._review.labels import _correction_for
from neo_ai2._words.messages import Option


@pytest.mark.parametrize(
    ("option", "place", "correction"),
    [
        (Option("n_levels", 3), (), {"n_levels": 3}),
        (Option("levels", None), (), {"levels": None}),
        (Option("closed", None), (), {"closed": None}),
        (Option("exclude"), (1, 2), {"exclude": [[1, 2]]}),
        (Option("breaks"), (1,), {"breaks": [1]}),
        (Option("n_levels", 1000), (), None),
        (Option("levels"), (), None),
        (Option("baseline"), (), None),
        (Option("exclude"), (1,), None),
        (Option("exclude"), (), None),
        (Option("breaks"), (), None),
    ],
)
def test_a_remedy_becomes_a_correction_if_it_is_a_valid_one(option, place, correction):
    assert _correction_for(Finding("any", "check", "", option, *place)) == correction
