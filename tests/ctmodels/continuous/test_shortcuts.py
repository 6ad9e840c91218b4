"""Each quicker way gives what the plain way does."""

import dataclasses

import numpy as np
import pytest

from ctmodels import Aiyagari, Huggett
from ctmodels.continuous.scheme import elimination, together
from ctmodels.continuous.stationary import refinement
from ctmodels.grids import stretched_grid
from ctmodels.income.composite import ComponentIncome


@pytest.mark.parametrize(("states", "band"), [(3, 1), (7, 2), (6, 5)])
@pytest.mark.parametrize("discount", [1.0, 0.0])
def test_types_are_factored_together_as_they_are_alone(states, band, discount):
    rng, types = np.random.default_rng(0), [0, *range(2, 11)]
    near = np.abs(np.arange(states)[:, None] - np.arange(states)) <= band
    rows = rng.random((11, 6, states, 3 * states)) * np.tile(near, 3)
    rows[:, 0, :, :states] = rows[:, -1, :, 2 * states :] = 0.0
    rows[3, -1, :, :states] = 0.0  # nobody leaves this type's top node, but for the leak
    kill, alone = discount * rng.random(rows.shape[:3]), rows.copy()
    assert together.bandwidth(near) == band
    together.factor(rows, kill, types, together.workspace(states), band)
    for k in types:
        elimination.factor(alone[k], kill[k], states)
    np.testing.assert_allclose(rows, alone, rtol=1e-12)


TYPED = ComponentIncome(persistence=0.9, volatility=0.2, fixed_effect_sd=0.3)


@pytest.mark.parametrize(
    "economy", [Aiyagari(), Aiyagari(rho=(0.04, 0.05)), Aiyagari(income=TYPED), Huggett()]
)
def test_a_closed_form_has_the_problem_of_its_household(economy):
    quick, plain = economy._conditions(0.01).problem, economy.household(0.01)._problem()
    for ours, theirs in zip(quick, plain, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)


def test_a_subclass_faces_its_own_household():
    class Taxed(Aiyagari):
        def household(self, r):
            return dataclasses.replace(super().household(r), r=0.5 * r)

    assert Taxed()._conditions(0.02).problem.interest == 0.01


def test_a_large_grid_starts_from_a_coarse_one_and_ends_at_the_same_rate(monkeypatch):
    grid = stretched_grid(0, 60, 5000, 10)
    quick = Aiyagari().solve(grid)
    monkeypatch.setattr(refinement, "_LARGE", np.inf)
    assert quick.r == pytest.approx(Aiyagari().solve(grid).r, rel=1e-10)
