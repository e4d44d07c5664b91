"""`units=` and `gain=` mend a current whose stated unit is wrong, and leave the others alone."""

import numpy as np
import pytest
import quantities as pq
from export_support import CURRENT, VOLTAGE, holds, rows

import neo_ai2
from neo_ai2 import AI2Warning

RATE = {"sampling_rate": 1e4}
pytestmark = pytest.mark.filterwarnings("error::neo_ai2.AI2Warning")


def array(folder, unit, current):
    fields = [(f"I ({unit})", "f8"), ("V (mV)", "f8")]
    np.save(folder / "a.npy", np.rec.fromarrays([current, VOLTAGE[0]], fields))
    return folder / "a.npy"


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("stated", "stored", "options"),
    [
        ("A", 1, {"units": "pA"}),
        ("A", 1e-3, {"units": "nA"}),
        ("A", 1e-3, {"units": "pA", "gain": 1e3}),
        ("A", 1, {"units": "A", "gain": 1e-12}),
        ("A", 1e-3, {"gain": 1e-9}),
        ("pA", 1e-12, {"units": "A"}),
        ("fA", 1, {"units": "pA"}),
    ],
)
def test_an_unbelievable_unit_gives_way(tmp_path, stated, stored, options, lazy):
    path = array(tmp_path, stated, CURRENT[0] * stored)
    holds(path, CURRENT[:1], VOLTAGE[:1], lazy=lazy, **options, **RATE)


@pytest.mark.parametrize("options", [{"units": "pA"}, {"units": "nA", "gain": 0.1}, {"gain": 0.1}])
def test_a_believable_current_ignores_options_that_other_files_may_need(tmp_path, options):
    with pytest.warns(AI2Warning, match="its own .* used"):
        holds(array(tmp_path, "nA", CURRENT[0]), 1e3 * CURRENT[:1], VOLTAGE[:1], **options, **RATE)


def test_the_refusal_of_amperes_names_the_remedy(tmp_path):
    with pytest.raises(ValueError, match=r"no amplifier gives.*units="):
        neo_ai2.read(array(tmp_path, "A", CURRENT[0]), **RATE)


def test_a_spare_input_beside_the_current_is_left_alone(tmp_path):
    (path := tmp_path / "a.csv").write_text("I (pA),spare (A)\n" + rows(*CURRENT[:2]))
    signals = neo_ai2.read(path, units="pA", **RATE).segments[0].analogsignals
    assert [x.units for x in signals] == [pq.pA, pq.A]


def test_microamperes_could_be_right_so_their_mending_is_told(tmp_path):
    with pytest.warns(AI2Warning, match="'I' in uA, was changed by the units="):
        holds(array(tmp_path, "µA", CURRENT[0]), CURRENT[:1], VOLTAGE[:1], units="pA", **RATE)
