"""The figure of a solved economy."""

import numpy as np
import pytest

from ctmodels import Aiyagari, PerpetualYouth, PoissonIncome
from likelihood.plots import plot_solution

INCOME = PoissonIncome(levels=[0.4, 1, 2.5], rates=[[0, 0.2, 0], [0.1, 0, 0.05], [0, 0.15, 0]])


def test_a_thin_tail_keeps_linear_axes():
    assert [ax.get_xscale() for ax in plot_solution(Aiyagari().solve()).axes] == ["linear"] * 3


@pytest.mark.parametrize(("types", "panels"), [(1, 4), (3, 6)])
def test_a_pareto_tail_is_drawn_in_logs_with_its_slope(types, panels):
    solved = PerpetualYouth(income=INCOME, types=types, rho_sd=0.01).solve(tol=1e-2)
    axes = plot_solution(solved).axes
    assert [ax.get_xscale() for ax in axes] == ["log"] * panels
    x, y = np.log(axes[-1].lines[-1].get_data())
    assert (y[-10] - y[-1]) / (x[-1] - x[-10]) == pytest.approx(solved.tail_exponent, rel=0.1)
    assert len(axes[-1].lines) == (types + 1 if types > 1 else 1)
