import dataclasses

import numpy as np
import pytest
from likelihood.wealth.identification import identify
from likelihood.wealth.profiles import profile
from likelihood.wealth.surfaces import contours, slices

from ctmodels import Aiyagari, Huggett, LadderIncome, PoissonIncome, discrete
from ctmodels.errors import InputError
from ctmodels.income import AR1, rouwenhorst
from likelihood import WealthLikelihood
from likelihood.identification import distance
from likelihood.plots import plot_profiles


@pytest.fixture(scope="module")
def fitted():
    model = WealthLikelihood(
        Aiyagari(), Aiyagari().solve().wealth.rvs(50_000, seed=0), ["gamma", "rho"]
    )
    return model, model.fit(starts=1)


def test_alpha_and_delta_are_partially_identified():
    model = WealthLikelihood(Aiyagari(), free=["gamma", "rho", "alpha", "delta"])
    found = identify(model, nobs=5000, profiles=False)
    assert found.weakest == ["alpha", "delta"] and found.curvature.fix in found.weakest
    assert list(found.verdicts["kind"]) == ["weak", "weak", "partial", "partial"]
    assert list(found.curvature.bse) == pytest.approx([0.743, 0.0125, 0.63, 0.407], rel=0.1)


@pytest.mark.parametrize(
    ("nobs", "kind"), [(100, "weak"), (1300, "asymmetric weak"), (20_000, "identified")]
)
def test_gamma_goes_from_weak_to_identified_as_the_sample_grows(nobs, kind):
    found = identify(WealthLikelihood(Aiyagari(), free=["gamma"]), nobs=nobs, starts=0)
    assert found.verdicts.loc["gamma", "kind"] == kind


def test_swapped_income_labels_are_observationally_equivalent():
    income = PoissonIncome(levels=[0.7, 1.3], rates=[[0, 0.5], [0.5, 0]])
    model = WealthLikelihood(Aiyagari(income=income), free=["level_0", "level_1"])
    found = identify(model, nobs=20_000)
    assert set(found.verdicts["kind"]) == {"observational equivalence"}
    assert found.rivals[["level_0", "level_1"]].to_numpy() == pytest.approx(
        np.array([[1.3, 0.7]]), rel=0.01
    )


@pytest.mark.parametrize(
    ("economy", "free"),
    [
        (Huggett(), ["gamma", "rho"]),
        (
            Aiyagari(income=LadderIncome(steps=[1, 1], up=[0.2, 0.02], down=[0.1, 0.2])),
            ["step_2", "up_2"],
        ),
    ],
)
def test_information_is_the_curvature_of_the_distance(economy, free):
    model, name = WealthLikelihood(economy, free=free, below="censor"), free[0]
    information = model.information(model.start)[0, 0]
    step = 0.002 * model.start[0]
    (line,) = slices(model, {name: model.start[0] + np.array([-step, step])}, criterion="chi2")
    assert line.values.mean() == pytest.approx(information * step**2, rel=0.05)


def test_a_discrete_time_economy_has_the_same_ridge():
    income = rouwenhorst(AR1(persistence=0.8, stationary_sd=0.4), n=2).to_levels()
    model = WealthLikelihood(
        discrete.Aiyagari(income=income), free=["gamma", "delta", "alpha", "tfp"]
    )
    found = identify(model, profiles=False)
    # Households see only r and w, so three parameters of the firm leave a direction flat.
    assert found.curvature.eigenvalues[0] < 1e-6 and "gamma" not in found.weakest
    assert found.verdicts.loc["alpha", "kind"] == "partial"
    (line,) = slices(model, {"gamma": [2.5, 3.0, 3.5]})
    assert line.best == {"gamma": 3.0} and line.values[[0, 2]].min() > 0.01


def test_information_that_depends_on_the_bins_is_flagged():
    slow = Aiyagari(income=LadderIncome(steps=[1, 1], up=[0.2, 0.02], down=[0.1, 0.2]))
    (warning,) = identify(WealthLikelihood(slow, free=["step_2"]), profiles=False).warnings
    assert "step_2 grows" in warning
    assert not identify(WealthLikelihood(Aiyagari()), profiles=False).warnings


def test_a_spike_is_left_out_of_the_errors_as_in_the_fit():
    slow = Aiyagari(income=LadderIncome(steps=[1, 1], up=[0.2, 0.02], down=[0.1, 0.2]))
    model = WealthLikelihood(slow, slow.solve().wealth.rvs(5000, seed=0), ["step_2", "up_2"])
    fit = model.fit(model.start, starts=1)
    assert any("spike" in note for note in fit.notes)
    found = identify(model, fit=fit, profiles=False)
    assert list(found.curvature.bse) == pytest.approx(list(fit.bse), rel=1e-3)


def test_a_profile_that_rises_above_the_fit_is_flagged(fitted):
    model, fit = fitted
    short = dataclasses.replace(fit, params=fit.params + [fit.bse["gamma"], 0])
    assert "higher in log-likelihood" in identify(model, fit=short, starts=0).warnings[-1]


def test_a_free_borrowing_limit_is_not_profiled():
    found = identify(WealthLikelihood(Huggett(), free=["gamma", "borrowing_limit"]))
    assert not found.profiles and "not chi-squared" in found.warnings[-1]


def test_contours_match_cold_solves_and_mask_what_has_no_equilibrium():
    model = WealthLikelihood(Aiyagari(), free=["alpha", "level_0"])
    (found,) = contours(model, {"level_0": [0.2, 0.3, 1.0], "alpha": np.linspace(0.2, 0.5, 16)})
    reference = Aiyagari().solve().wealth
    cold = [distance(reference, Aiyagari(alpha=a).solve().wealth) for a in found.axes["alpha"]]
    np.testing.assert_allclose(found.values[0], cold, atol=2e-3)
    assert found.masked == 16 and np.isnan(found.values[2]).all()  # no risk, so no unique law
    assert found.best == pytest.approx({"level_0": 0.2, "alpha": 0.36})


def test_the_likelihood_contour_peaks_at_the_fit(fitted):
    model, fit = fitted
    (found,) = contours(model, criterion="loglike", points=5, fit=fit)
    assert found.best == pytest.approx(fit.params.to_dict())
    assert found.values.max() == pytest.approx(fit.llf)


def test_profile_intervals_end_where_the_likelihood_ratio_rejects(fitted):
    model, fit = fitted
    found = profile(model, fit=fit)
    highest = model.replace(grid=fit.grid).fit(starts=1).llf
    for end in found["gamma"].interval:
        restricted = model.replace(economy=Aiyagari(gamma=end), free=["rho"], grid=fit.grid)
        assert 2 * (highest - restricted.fit(starts=1).llf) == pytest.approx(3.841, abs=0.03)
    assert found["rho"].interval == pytest.approx(
        fit.conf_int().loc["rho"], abs=0.1 * fit.bse["rho"]
    )
    assert plot_profiles(found).axes[1].get_xlabel() == "rho"


def test_a_profile_stops_at_a_bound(fitted):
    model, fit = fitted
    top = fit.params["gamma"] - fit.bse["gamma"]
    lower, upper = profile(model.replace(bounds={"gamma": (0.5, top)}), ["gamma"])["gamma"].interval
    assert upper == top
    assert (fit.params["gamma"] - lower) / fit.bse["gamma"] == pytest.approx(4.841**0.5, rel=0.05)


def test_a_fitted_model_is_analysed_at_its_estimates(fitted):
    model, fit = fitted
    found = identify(model, fit=fit, profiles=False)
    assert list(found.curvature.bse) == pytest.approx(list(fit.bse), rel=1e-4)
    quarter = identify(model, fit=fit, nobs=12_500, profiles=False)
    assert list(quarter.curvature.bse) == pytest.approx(list(2 * fit.bse), rel=0.03)
    with pytest.raises(InputError, match="other data"):
        identify(model.replace(data=[1.0, 2.0, 3.0]), fit=fit)
    with pytest.raises(InputError, match="needs data"):
        profile(model.replace(data=None))
