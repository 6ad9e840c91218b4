"""The block elimination against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmodels.continuous.scheme import elimination


@given(st.integers(2, 9), st.integers(1, 5), st.integers(0, 999))
def test_both_solves_invert_the_matrix(nodes, states, seed):
    rng = np.random.default_rng(seed)
    rows = rng.exponential(size=(nodes, states, 3 * states)) * rng.integers(
        2, size=(nodes, states, 3 * states)
    )
    rows[0, :, :states] = rows[-1, :, 2 * states :] = 0
    kill, b = rng.uniform(0.01, 1, (2, nodes, states))
    padded = np.zeros((nodes * states, (nodes + 2) * states))
    for i in range(nodes):
        padded[i * states : (i + 1) * states, i * states : (i + 3) * states] = rows[i]
    rates = padded[:, states:-states]
    matrix = np.diag(kill.ravel() + rates.sum(axis=1)) - rates
    count = None if states == 2 else states
    elimination.factor(rows, kill, count)
    for solve, dense in ((elimination.solve, matrix), (elimination.solve_transposed, matrix.T)):
        x = b.copy()
        solve(rows, x, count)
        assert x.ravel() == pytest.approx(np.linalg.solve(dense, b.ravel()), rel=1e-10)
