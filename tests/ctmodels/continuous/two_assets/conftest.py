import pytest

from ctmodels import PoissonIncome, TwoAssetHousehold


@pytest.fixture(scope="session")
def household():
    """The calibration of Moll's script with a kinked cost."""
    return TwoAssetHousehold(
        gamma=2,
        rho=0.06,
        r=0.03,
        illiquid_return=0.05,
        borrowing_wedge=0.09,
        borrowing_limit=-2,
        linear_cost=0.03,
        convex_cost=2,
        contribution=0.1,
        w=4,
        income=PoissonIncome(levels=[0.8, 1.3], rates=[[0, 1 / 3], [1 / 3, 0]]),
    )


@pytest.fixture(scope="session")
def solution(household):
    return household.solve()


@pytest.fixture(scope="session")
def mortal(household):
    """Households with death, inaction, a Pareto tail, and atoms at zero in both assets."""
    changes = {"death_rate": 0.02, "cost_offset": 0.25, "linear_cost": 0.1, "borrowing_wedge": 0.05}
    return household.replace(contribution=0.0, illiquid_return=0.06, **changes)


@pytest.fixture(scope="session")
def mortal_solution(mortal):
    return mortal.solve(tol=0.01)
