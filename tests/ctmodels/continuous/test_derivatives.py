"""Exact derivatives against central differences."""

import dataclasses

import numpy as np
import pytest

from ctmodels import Aiyagari, DiffusionIncome, Huggett, LadderIncome, PoissonIncome

THREE = PoissonIncome(levels=[0.4, 1, 3], rates=[[0, 0.2, 0.01], [0.1, 0, 0.02], [0, 0.15, 0]])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Taxed(Aiyagari):
    tax: float = 0.2

    def household(self, r):
        return super().household(r).replace(r=(1 - self.tax) * r)


ECONOMIES = {
    "default": Aiyagari(),
    "log": Aiyagari(gamma=1.0, borrowing_limit=-0.5, income=THREE),
    "negative_r": Aiyagari(
        gamma=6, income=LadderIncome(steps=[2, 2], up=[0.1, 0.02], down=[0.2] * 2)
    ),
    "patience": Aiyagari(rho=(0.08, 0.05, 0.02), income=THREE),
    "diffusion": Aiyagari(income=DiffusionIncome(persistence=0.8, volatility=0.3, n=5)),
    "huggett": Huggett(bond_supply=0.02),
    "users": Taxed(),
}


@pytest.mark.parametrize("scheme", ["centered", "upwind"])
@pytest.mark.parametrize("economy", ECONOMIES.values(), ids=ECONOMIES)
def test_every_parameter(economy, scheme):
    grid = economy.solve(tol=1e-2).grid
    exact = economy.solve(grid, scheme=scheme).derivatives()
    for name, value in economy.parameters.items():
        if name == "borrowing_limit" and value == 0:
            continue
        step, ends = 1e-6 * abs(value), []
        for sign in (-1, 1):
            moved = economy.replace(**{name: value + sign * step})
            ends.append(moved.solve(grid + (moved.borrowing_limit - grid[0]), scheme=scheme))
        d_r = (ends[1].r - ends[0].r) / (2 * step)
        assert exact.aggregates.loc["r", name] * value == pytest.approx(
            d_r * value, rel=1e-4, abs=1e-8
        )
        d_mass = (np.exp(ends[1].wealth.log_mass) - np.exp(ends[0].wealth.log_mass)) / (2 * step)
        assert np.abs(exact.mass[name] - d_mass).sum() < 1e-3 * np.abs(d_mass).sum() + 1e-5, name


def test_a_subclass_that_redefines_the_household_is_obeyed():
    assert Taxed(tax=0.0).solve().r == pytest.approx(Aiyagari().solve().r, abs=1e-9)
    taxed = Taxed().solve()
    assert 0.045 < 0.8 * taxed.r == pytest.approx(taxed.household.r) and taxed.household.r < 0.049


def test_a_subclass_is_obeyed_wherever_it_is_declared():
    def household(self, r):
        return Aiyagari.household(self, r).replace(r=0.8 * r)

    inside = type("Inside", (Aiyagari,), {"household": household, "__module__": "ctmodels.taxes"})
    eq = inside().solve()
    assert eq.r == pytest.approx(Taxed().solve().r, abs=1e-12) and eq.r > 0.06
    assert eq.derivatives("rho").aggregates.loc["r", "rho"] == pytest.approx(1.25, rel=0.02)
