"""Equilibria against grid-converged values and other programs' results."""

import numpy as np
import pytest
from calibrations import MOLL

from ctmodels import Aiyagari, Huggett, PoissonIncome
from ctmodels.grids import stretched_grid

# From the centered scheme on 8,000 cells; the extrapolated upwind scheme agrees to 1e-7 in r.
CONTINUUM = {
    "table1": {
        "economy": {"gamma": 2, "rho": 0.049, "alpha": 0.36, "delta": 0.1038},
        "income": {"levels": [0.2, 1], "rates": [[0, 7.3822], [0.5578, 0]]},
        "r": 0.0487859,
        "w": 1.037226,
        "capital": 3.60878,
        "gini": 0.34685,
        "top_1": 0.03599,
        "mass_at_limit": 1.06e-06,
        "cdf": {
            0.288: 0.001,
            0.58: 0.01001,
            0.952: 0.04994,
            1.222: 0.09993,
            1.861: 0.24989,
            3.009: 0.49991,
            3.595: 0.60006,
            4.763: 0.75,
            6.848: 0.90001,
            8.293: 0.95001,
            11.324: 0.99,
            15.107: 0.999,
        },
    },
    "slow_switching": {
        "economy": {"gamma": 2, "rho": 0.05, "alpha": 0.3333333333333333, "delta": 0.05},
        "income": {"levels": [1, 2], "rates": [[0, 0.3333333333333333], [0.3333333333333333, 0]]},
        "r": 0.0462438,
        "w": 1.240686,
        "capital": 9.66831,
        "gini": 0.37376,
        "top_1": 0.03457,
        "mass_at_limit": 0.00765,
        "cdf": {
            1.133: 0.05001,
            2.208: 0.09998,
            4.696: 0.25,
            8.485: 0.50001,
            10.193: 0.59999,
            13.377: 0.75,
            18.689: 0.90001,
            22.237: 0.95,
            29.511: 0.99,
            38.398: 0.999,
        },
    },
    "borrowing": {
        "economy": {"gamma": 3, "rho": 0.04, "alpha": 0.36, "delta": 0.08, "borrowing_limit": -1.5},
        "income": {"levels": [0.3, 1.2], "rates": [[0, 0.5], [0.2, 0]]},
        "r": 0.0281548,
        "w": 1.258779,
        "capital": 6.17265,
        "gini": 0.30686,
        "top_1": 0.02545,
        "mass_at_limit": 0.000491,
        "cdf": {
            0.931: 0.04998,
            1.912: 0.09997,
            3.755: 0.24997,
            6.01: 0.49995,
            6.896: 0.59997,
            8.401: 0.74998,
            10.617: 0.89999,
            11.957: 0.94999,
            14.473: 0.99,
            17.26: 0.999,
        },
    },
    "three_states": {
        "economy": {"gamma": 1.5, "rho": 0.06, "alpha": 0.3, "delta": 0.06},
        "income": {"levels": [0.4, 1, 3], "rates": [[0, 0.2, 0], [0.1, 0, 0.02], [0, 0.15, 0]]},
        "r": 0.0379123,
        "w": 1.131112,
        "capital": 4.84994,
        "gini": 0.61141,
        "top_1": 0.07605,
        "mass_at_limit": 0.0443,
        "cdf": {
            0.251: 0.10008,
            1.019: 0.24993,
            2.178: 0.50003,
            2.796: 0.60003,
            5.88: 0.74999,
            13.593: 0.9,
            19.257: 0.95,
            30.94: 0.99,
            44.348: 0.999,
        },
    },
}


@pytest.mark.parametrize("case", CONTINUUM.values(), ids=CONTINUUM)
def test_the_default_grid_gives_the_continuum(case):
    eq = Aiyagari(**case["economy"], income=PoissonIncome(**case["income"])).solve()
    assert eq.r == pytest.approx(case["r"], abs=1e-6)
    assert (eq.w, eq.capital) == pytest.approx((case["w"], case["capital"]), rel=1e-4)
    assert eq.wealth.gini() == pytest.approx(case["gini"], abs=1.4e-4)
    assert eq.wealth.top_share(0.01) == pytest.approx(case["top_1"], abs=1e-4)
    assert eq.wealth.mass_at_limit == pytest.approx(case["mass_at_limit"], abs=1e-3)
    assert eq.wealth.cdf(list(case["cdf"])) == pytest.approx(list(case["cdf"].values()), abs=2.3e-4)
    assert abs(eq.wealth.gini() - case["gini"]) < 2 * eq.grid_error <= 4e-4


@pytest.mark.parametrize(("scheme", "order"), [("centered", 2), ("upwind", 1)])
def test_order_of_convergence(scheme, order):
    case = CONTINUUM["slow_switching"]
    economy = Aiyagari(**case["economy"], income=PoissonIncome(**case["income"]))
    grids = [stretched_grid(0, 120, n + 1, 20) for n in (400, 800, 1600)]
    rates = [economy.solve(grid, scheme=scheme).r for grid in grids]
    assert np.log2((rates[0] - rates[1]) / (rates[1] - rates[2])) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("economy", "top", "nodes", "r", "capital"),
    [
        (Aiyagari(), 40, 1000, 0.048756094170, 3.60988399),
        (Aiyagari(), 40, 2000, 0.048771704402, 3.60930691),
        (MOLL, 20, 1000, 0.044992030470, 0.31180180),
    ],
)
def test_upwind_matches_molls_aiyagari_script(economy, top, nodes, r, capital):
    eq = economy.solve(np.linspace(0, top, nodes), scheme="upwind")
    assert eq.r == pytest.approx(r, abs=1e-10)
    assert eq.capital == pytest.approx(capital, abs=1e-7)


def test_upwind_matches_molls_huggett_script():
    eq = Huggett().solve(np.linspace(-0.15, 5, 1000), scheme="upwind")
    assert eq.r == pytest.approx(0.033934833705, abs=1e-10)
    assert eq.mass[0] == pytest.approx([0.0203577035, 0.0017171620], abs=1e-9)


def test_the_error_of_a_given_grid_is_estimated():
    eq, exact = Aiyagari().solve(np.linspace(0, 40, 1000), scheme="upwind"), Aiyagari().solve()
    points = np.linspace(0, 40, 4001)
    distance = np.trapezoid(np.abs(eq.wealth.cdf(points) - exact.wealth.cdf(points)), points)
    assert eq.grid_error == pytest.approx(distance / exact.capital, rel=0.15)
