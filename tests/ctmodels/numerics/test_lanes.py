"""Lanes against NumPy, compiled and interpreted."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ctmodels._numerics.branchless import larger
from ctmodels._numerics.lanes import _Rows, aligned_zeros, fours
from ctmodels.income.hmm._lanes import WIDTH, fill, largest, load, store, total


def arithmetic(view):
    def compute(x, y, out):
        a, b, result, running = view(x), view(y), view(out), 0.0
        for i in range(a.shape[0]):
            before = a[i, 0]
            after = before
            after *= 2.0
            after -= b[i, 1]
            running += after
            result[i, 0] = (before + 1.5) / b[i, 0] - 3.0 * after
            result[i, 1] = running
            result[i, 2] = 7.0

    return compute


@pytest.mark.parametrize("compiled", [True, False])
def test_each_lane_has_its_own_arithmetic_even_when_misaligned(compiled):
    x, y = np.random.default_rng(0).normal(size=81)[1:].reshape(2, 5, 2, 4)
    original, out = x.copy(), np.zeros((5, 3, 4))
    (numba.njit(arithmetic(fours)) if compiled else arithmetic(_Rows))(x, y, out)
    after = 2 * x[:, 0] - y[:, 1]
    assert_allclose(out[:, 0], (x[:, 0] + 1.5) / y[:, 0] - 3 * after, rtol=1e-13)
    assert_allclose(out[:, 1], after.cumsum(axis=0), rtol=1e-13)
    assert_array_equal(out[:, 2], 7.0)
    assert_array_equal(x, original)


@pytest.mark.parametrize("array", [np.zeros((3, 8))[:, ::2], np.zeros((3, 4), dtype=np.float32)])
def test_an_array_with_another_layout_is_refused(array):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda x: fours(x).size)(array)


def test_loads_stores_and_folds():
    @numba.njit
    def compute(x, column, out):
        lanes = load(x, 1, column)
        store(out, 0, column, larger(lanes, fill(0.0)))
        return largest(lanes), total(lanes)

    for column in range(WIDTH):
        x, out = np.random.default_rng(column).normal(size=(2, 16)), np.full((2, 16), -1.0)
        x[1, 2 * column] = 9.0  # the largest visits every lane
        part, expected = x[1, column : column + WIDTH], out.copy()
        expected[0, column : column + WIDTH] = np.maximum(part, 0)
        assert compute(x, column, out) == pytest.approx((9.0, part.sum()), rel=1e-14)
        assert_array_equal(out, expected)


def test_aligned_zeros_start_on_a_cache_line():
    for rows in range(1, 9):
        array = aligned_zeros(rows, 3)
        assert (array.shape, array.ctypes.data % 64, array.any()) == ((rows, 3), 0, False)
