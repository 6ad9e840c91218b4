"""Variances under a survey's design, against the producers' formulas and another package."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard

from ctmodels.errors import InputError
from likelihood import WealthBrackets, WealthSample
from likelihood.data import ReplicateWeights, SurveyDesign, design_covariance, read_wealth
from likelihood.data.variance import linear_covariance

ROW = np.arange(120)
X, W, STRATA, PSU = (ROW * 37 % 101) ** 2 / 10, 1.0 + ROW * 7 % 5, ROW // 30, ROW // 10
# Five imputations, in which every third answer differs.
COPIES = np.array([X * np.where(ROW % 3, 1, 1 + np.sin(k + ROW) / 2) for k in range(5)])


def mean(x, w):
    return w @ x / w.sum(axis=-1)


def errors(sample):
    """The standard error of the mean, from its influence function and as any statistic."""
    general = design_covariance(sample, lambda w: mean(sample.wealth, w))
    return np.sqrt([linear_covariance(sample, sample.wealth).item(), general.item()])


def named(stem, table):
    return pd.DataFrame({f"{stem}{r + 1}": column for r, column in enumerate(table)})


def jackknife():
    same = np.arange(12)[:, None] // 3 == STRATA
    return W * np.where(np.arange(12)[:, None] == PSU, 0, np.where(same, 1.5, 1))


def test_strata_and_clusters_agree_with_samplics():
    # The clusters are numbered afresh in each stratum. The value is that of samplics 0.6.1.
    sample = WealthSample(X, W, clusters=PSU % 3, design=SurveyDesign(strata=STRATA))
    linear, resampled = errors(sample)
    assert linear == pytest.approx(9.131136170397728, rel=1e-10)
    assert resampled == pytest.approx(linear, rel=0.15)


@pytest.mark.parametrize("strata", [None, "h"])
def test_a_stratified_jackknife_agrees_with_samplics(strata):
    frame = named("jk", jackknife()).assign(wealth=X, w=W, h=STRATA)
    options = {"replicates": "jk", "replicate_method": "jackknife", "strata": strata}
    assert errors(read_wealth(frame, weight="w", **options)) == pytest.approx(9.131136170397715)


@pytest.mark.parametrize(
    ("method", "down", "coefficient"),
    [("brr", 0, 1 / 8), ("fay", 0.5, 4 / 8), ("fay:0.3", 0.3, 1 / 8 / 0.49), ("brr:0.2", 0, 0.2)],
)
@pytest.mark.parametrize("as_factors", [False, True])
def test_half_samples_by_hand(method, down, coefficient, as_factors):
    factors = 1 + (1 - down) * hadamard(8)[:, 1 + ROW // 20] * (-1.0) ** (ROW // 10)
    frame = named("r_", factors if as_factors else W * factors).assign(wealth=X, w=W)
    sample = read_wealth(frame, weight="w", replicates="r", replicate_method=method)
    by_hand = coefficient * ((mean(X, W * factors) - mean(X, W)) ** 2).sum()
    assert errors(sample) == pytest.approx(np.sqrt(by_hand))


def test_the_scf_by_the_federal_reserves_formula(tmp_path):
    counts = np.random.default_rng(0).poisson(1, (40, 120)).astype(float)
    adjusted = W * np.random.default_rng(1).uniform(0.9, 1.1, counts.shape)
    blank = np.where(counts > 0, 1, np.nan)
    second = pd.concat([named("WT1B", adjusted * blank), named("MM", counts * blank)], axis=1)
    second.assign(Y1=10 * ROW + 11)[::-1].to_csv(tmp_path / "rw.csv", index=False)
    ids = np.repeat(ROW + 1, 5)
    main = {"YY1": ids, "Y1": 10 * ids + np.tile(range(1, 6), 120), "WGT": W.repeat(5) / 5}
    sample = read_wealth(main | {"NETWORTH": COPIES.T.ravel()}, replicate_file=tmp_path / "rw.csv")
    sampling = mean(COPIES[0], adjusted * counts).var(ddof=1)
    imputation = (COPIES @ W / W.sum()).var(ddof=1)
    assert errors(sample) == pytest.approx(np.sqrt(sampling + 1.2 * imputation))


def test_the_hfcs_by_the_ecbs_formula():
    weights = W * np.random.default_rng(0).poisson(1, (50, 120))
    ids = [f"IT{k:03}" for k in ROW]
    second = pd.DataFrame({f"wr{r + 1:04}": w for r, w in enumerate(weights)}).assign(id=ids)
    main = {"id": ids * 5, "im0100": np.repeat(range(1, 6), 120), "hw0010": np.tile(W, 5)}
    main["dn3001"] = COPIES.ravel()
    sample = read_wealth(main, wealth="dn3001", weight="hw0010", replicate_file=second)
    within = np.mean([mean(x, weights).var(ddof=1) for x in COPIES])
    by_hand = np.sqrt(within + 1.2 * (COPIES @ W / W.sum()).var(ddof=1))
    assert errors(sample)[0] == pytest.approx(by_hand)
    assert errors(sample)[1] == pytest.approx(by_hand, rel=0.1)


def layouts():
    long = {"wealth": COPIES.ravel(), "m": np.repeat(range(1, 6), 120)}
    yield long, {"imputation": "m"}
    gaps = np.append(np.where(ROW % 3, X, np.nan), COPIES)
    yield {"wealth": gaps, "_mi_m": np.repeat(range(6), 120)}, {}
    yield named("nw", COPIES), {"wealth": "nw*"}
    yield named("nw", COPIES), {"wealth": "nw1,nw2,nw3,nw4,nw5"}
    rows = {"networth": COPIES.T.ravel(), "wgt": np.ones(600)}
    yield rows | {"household": ROW.repeat(5)}, {"weight": "wgt"}
    yield rows | {"y1": 10 * ROW.repeat(5) + np.tile(range(1, 6), 120)}, {}


@pytest.mark.parametrize(("table", "options"), list(layouts()))
def test_rubins_rules_in_every_layout(table, options):
    by_hand = COPIES.var(axis=1, ddof=1).mean() / 120 + 1.2 * COPIES.mean(axis=1).var(ddof=1)
    sample = read_wealth(table, **options)
    assert sample.design.copies == 5
    assert errors(sample)[0] == pytest.approx(np.sqrt(by_hand))


def test_imputations_are_not_seen_where_there_are_none():
    rows = {"networth": COPIES.T.ravel(), "wgt": np.ones(600), "household": ROW.repeat(5)}
    assert read_wealth(rows, imputation="").design is None
    assert read_wealth(pd.DataFrame(rows)[1:]).design is None
    assert read_wealth({"wealth": X, "imputation": ROW % 7 == 0}).design is None


@given(st.integers(0, 10**6), st.booleans())
def test_frequencies_are_repeated_rows(seed, stratified):
    counts = np.random.default_rng(seed).integers(1, 6, 120)
    frame = pd.DataFrame({"wealth": X, "w": W, "f": counts, "h": STRATA})
    options = {"weight": "w", "strata": "h" if stratified else None}
    short = read_wealth(frame, frequency="f", **options)
    whole = read_wealth(frame.loc[frame.index.repeat(counts)], **options)
    by_rows = linear_covariance(whole, whole.wealth)
    assert linear_covariance(short, short.wealth) == pytest.approx(by_rows)


def test_the_bootstrap_knows_frequencies_quantiles_and_brackets():
    sample = WealthSample(X, design=SurveyDesign(frequencies=np.full(120, 9), strata=STRATA))
    assert errors(sample)[1] == pytest.approx(errors(sample)[0], rel=0.15)
    uniform = WealthSample(np.linspace(0, 1, 2500))
    median = design_covariance(uniform, lambda w: w.cumsum().searchsorted(w.sum() / 2) / 2500)
    assert np.sqrt(median) == pytest.approx(0.01, rel=0.15)
    brackets = WealthBrackets([0, 1, 2, 3], [0.5, 0.3, 0.2], households=2500)
    share = design_covariance(brackets, lambda w: w[0] / w.sum())
    assert np.sqrt(share) == pytest.approx(0.01, rel=0.15)


def test_the_design_follows_rows_that_are_dropped():
    replicates = ReplicateWeights(jackknife().T, "jackknife")
    design, keep = SurveyDesign(replicates=replicates, strata=STRATA), ROW % 11 > 0
    masked = WealthSample(np.ma.array(X, mask=~keep), W, design=design)
    moves = mean(X[keep], jackknife()[:, keep]) - mean(X[keep], W[keep])
    assert errors(masked) == pytest.approx(np.sqrt(2 / 3 * moves @ moves))
    assert masked.checksum != WealthSample(X[keep], W[keep]).checksum


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": "jk"}, "--replicate-method"),
        ({"replicates": "rep", "replicate_method": "brr"}, "no columns named 'rep'"),
        ({"replicates": "jk", "replicate_method": "fey"}, "fay"),
        ({"replicate_method": "brr"}, "goes with"),
        ({"imputation": "flag"}, "whole copy"),
        ({"frequency": "jk1"}, "sampling weights"),
        ({"replicate_file": {"id": [0, 1], "wr1": [1, 2], "wr2": [2, 1]}}, "118 households"),
        ({"replicate_file": {"n": [0, 1], "wr1": [1, 2], "wr2": [2, 1]}}, "--id"),
        ({"replicate_file": {"id": [0, 0], "wr1": [1, 2], "wr2": [2, 1]}}, "for one id"),
        ({"replicate_file": {"id": [0, 1], "wt1b1": [1, 2], "wt1b2": [2, 1]}}, "mm1"),
    ],
)
def test_mistakes_are_named(options, message):
    frame = named("jk", jackknife()).assign(wealth=X, id=ROW, flag=(ROW % 7 == 0) * 1)
    with pytest.raises(InputError, match=message):
        read_wealth(frame, **options)


@pytest.mark.parametrize("year", [2013, 2016])
def test_the_scfs_imputations_are_found_from_its_households(data_dir, year):
    sample = read_wealth(data_dir / f"scf_{year}.csv.gz", weight="wgt")
    assert sample.design.copies == 5
    assert len(sample) == 5 * (sample.clusters.max() + 1)
