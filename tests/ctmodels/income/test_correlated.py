import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ctmodels.errors import InputError
from ctmodels.income import AR1, VAR1, galindev_lkhagvasuren


def regression(chain):
    """The coefficients of the VAR that an econometrician would fit to the chain."""
    return chain.covariance(1) @ np.linalg.inv(chain.covariance())


@given(st.floats(-0.9, 0.9999), st.floats(-0.99, 0.99), st.integers(2, 5))
def test_equal_persistences_are_exact(persistence, correlation, n):
    covariance = [[1, 2 * correlation], [2 * correlation, 4]]
    var = VAR1(coefficients=persistence * np.eye(2), covariance=covariance, mean=[1, -2])
    chain = galindev_lkhagvasuren(var, n)
    assert chain.n == n**2
    assert_allclose(chain.stationary @ chain.states, var.mean, atol=1e-8)
    assert_allclose(chain.covariance(), var.stationary_covariance, rtol=1e-8, atol=1e-7)
    assert_allclose(regression(chain), var.coefficients, atol=1e-8)


def test_a_var_with_uncorrelated_components_is_exact():
    var = VAR1(coefficients=[[0.9, 0.09], [0.09, 0.9]], covariance=np.eye(2))
    chain = galindev_lkhagvasuren(var, (5, 3))
    assert chain.n == 15
    assert_allclose(regression(chain), var.coefficients, atol=1e-10)


@pytest.mark.filterwarnings("ignore:The chain from")  # four points can miss the persistence
@settings(max_examples=10, deadline=None)
@given(st.floats(0.9, 0.999), st.floats(0.2, 0.89), st.floats(-0.3, 0.3), st.floats(0.1, 0.9))
def test_with_a_follower_the_covariance_stays_exact(first, second, spillover, correlation):
    covariance = [[1, correlation], [correlation, 1]]
    var = VAR1(coefficients=[[second, spillover], [0, first]], covariance=covariance)
    assert_allclose(
        galindev_lkhagvasuren(var, 4).covariance(), var.stationary_covariance, 1e-7, 1e-9
    )


def test_unequal_persistences_near_one_are_close():
    var = VAR1(coefficients=np.diag([0.999, 0.99]), covariance=[[1, 0.8], [0.8, 1]])
    decay = 1 - np.diag(regression(galindev_lkhagvasuren(var, 5)))
    assert_allclose(decay, [0.001, 0.01], rtol=0.1)


def test_three_variables():
    var = VAR1(
        coefficients=[[0.9, 0.05, 0], [0, 0.8, 0.1], [0, 0, 0.5]], covariance=np.eye(3) + 0.3
    )
    chain = galindev_lkhagvasuren(var, 3)
    assert_allclose(np.diag(chain.covariance()), np.diag(var.stationary_covariance), rtol=0.06)
    assert_allclose(regression(chain), var.coefficients, atol=0.05)


@pytest.mark.parametrize("coefficients", [[[0.7, 0.3], [-0.3, 0.7]], [[0.7, 0.3], [0, 0.7]]])
def test_what_is_no_sum_of_ar1s_is_refused(coefficients):
    with pytest.raises(InputError, match="Use farmer_toda"):
        galindev_lkhagvasuren(VAR1(coefficients=coefficients, covariance=np.eye(2)), 3)


def test_other_mistakes():
    with pytest.raises(InputError, match="cannot discretise AR1"):
        galindev_lkhagvasuren(AR1(persistence=0.9, innovation_sd=1), 3)
    with pytest.raises(InputError, match="number of states"):
        galindev_lkhagvasuren(VAR1(coefficients=np.diag([0.9, 0.5]), covariance=np.eye(2) + 1), 40)
