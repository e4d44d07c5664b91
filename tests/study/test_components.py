"""Time constants and sublevels by group."""

import numpy as np
import pytest
import quantities as pq
from study_support import dwells, saved, studied

pytestmark = pytest.mark.usefixtures("no_figures")


def bursting(rng, n, brief=0.8):
    """Openings of 5 ms. A share of the closures lasts 1 ms, and the others 100 ms."""
    closed = rng.exponential(np.where(rng.random(n) < brief, 10, 1000))
    return dwells(*np.ceil(np.c_[closed, rng.exponential(50, n)]).astype(int).ravel())


def test_a_group_has_one_number_of_components_and_the_true_ones():
    rng = np.random.default_rng(1)
    files = [saved(f"{i}.dwt", bursting(rng, 1200, x)) for i, x in enumerate([0.8, 0.8, 0])]
    table = studied({"file": files}, dead_time=0.1 * pq.ms, critical_time=7 * pq.ms)[0][
        "components"
    ]
    closed = table.query("state == 'closed'")
    assert list(closed.component) == [1, 2] * 3
    assert list(closed.tau_ms[:4]) == pytest.approx([1, 100] * 2, rel=0.2)
    assert list(closed.area[:4]) == pytest.approx([0.8, 0.2] * 2, abs=0.04)
    assert list(closed.doubtful.notna())[:5] == [False] * 4 + [True]
    bursts = table.query("state == 'burst' and patch == '0.dwt'")
    # A closure ends a burst with a chance of 0.2 exp(-0.07), which makes 5.4 openings.
    assert bursts.tau_ms @ bursts.area == pytest.approx(5.4 * 5 + 4.4 * 1.1, rel=0.15)


@pytest.mark.parametrize(("full", "sub"), [(40, 20), (20, 60)])
def test_sublevels_lie_below_the_full_level_even_if_they_are_commoner(full, sub):
    cycle = np.repeat([0, 2, 1, 2, 0, 2], [50, full, 3 * sub, full, 50, full])
    files = [saved("a.nix", np.tile(cycle, 40), levels=(0, -1.2, -3), noise=0.05)]
    files.append(saved("b.nix", dwells(50, 40, repeats=40)))
    patches = studied({"file": files})[0]["patches"]
    assert list(patches.sublevel_share) == pytest.approx([sub / (sub + full), 0])
    assert patches.sublevel_amplitude[0] == pytest.approx(-1.2, rel=0.02)
    assert list(patches.columns[-2:]) == ["sublevel_share", "sublevel_amplitude"]


def test_a_second_channel_is_no_sublevel():
    states = np.tile(np.repeat([0, 1, 2, 1], 30), 40)
    tables, _ = studied({"file": [saved("a.nix", states, levels=(0, 2, 4))]})
    assert (tables["patches"].n_channels.item(), tables["patches"].sublevel_share.item()) == (2, 0)
    assert "sublevel_share" not in set(tables["groups"].measure)
