"""One small, valid call of every public function, constructor and method, on simulated data.

test_wrong_arguments.py reads this script, and repeats each call of the project's with wrong
arguments. It runs a statement only when it is needed, so no name may be bound twice, and a file is
read through the name of the call that wrote it. Keep every call quick: accuracy does not matter.
"""

import dataclasses

import numpy as np
import pandas as pd
from scipy import stats

import ctmodels as ct
import likelihood as lk
from ctmodels import discrete, income
from ctmodels.discrete import krusell_smith
from likelihood import (
    comparison,
    data,
    earnings,
    earnings_risk,
    identification,
    moments,
    plots,
    policy,
    runs,
    sampling,
    wealth,
)


def fields(result):
    return {f.name: getattr(result, f.name) for f in dataclasses.fields(result) if f.init}


def written(path, _):
    return path


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


# Economies in continuous time
poisson = ct.PoissonIncome(levels=[0.5, 1.0], rates=[[0, 1.0], [0.2, 0]])
poisson.replace(level_0=0.4)
poisson.transition(1.0)
ct.PoissonIncome.from_transition(levels=[0.5, 1], transition=[[0.9, 0.1], [0.2, 0.8]], period=1)
ladder = ct.LadderIncome(steps=[0.5], up=[0.1], down=[0.1])
ladder.replace(up=[0.2])
diffusion = ct.DiffusionIncome(persistence=0.9, volatility=0.2, n=5)
diffusion.replace(n=7)
components = ct.ComponentIncome(persistence=0.9, volatility=0.2, nodes=(3, 2, 2))
components.autocovariance([0, 1])
ct.ComponentIncome.from_variances(0.9, 0.1, 0.05)
ct.TwoPartIncome(n=3)
ct.Government(labor_tax=0.1)
ct.Economy()
aiyagari = ct.Aiyagari()
aiyagari.replace(gamma=3.0)
aiyagari.aggregates(0.03)
aiyagari.asset_demand(0.03)
aiyagari.household(0.03)
huggett = ct.Huggett()
huggett.replace(gamma=3.0)
huggett.aggregates(0.01)
youth = ct.PerpetualYouth()
youth.household(0.03)
household = ct.Household(r=0.03)
household.resources([0.0, 1.0])
household.solve(tol=0.01)
equilibrium = aiyagari.solve(tol=0.01)
equilibrium.derivatives(["gamma"])
equilibrium.mpc(0.25)
equilibrium.simulate(10, 2, seed=0)
nodes = equilibrium.grid
path = aiyagari.transition(initial=ct.Aiyagari(tfp=0.99), dates=20, grid=nodes, tol=1e-5)
path.percentiles([0.5])
linear = aiyagari.linearize(dates=20, grid=nodes)
shocks = {"tfp": {"decay": 0.2, "volatility": 0.01}}
linear.effects("tfp")
linear.household_jacobian("consumption", "r")
linear.impulse_response("tfp")
linear.in_logs("capital")
linear.intertemporal_mpc(2)
linear.jacobian("capital", "tfp")
linear.jacobians("tfp")
linear.level("capital")
linear.moments(shocks)
linear.response({"tfp": lambda year: 0.01 * np.exp(-year)})
linear.simulate(shocks, 8)
linear.variance_decomposition(shocks)
saver = ct.TwoAssetHousehold(contribution=0.05)
two_assets = saver.solve((np.linspace(0, 5, 12), np.linspace(0, 60, 12)))
two_assets.cdf(1.0, 5.0)
two_assets.hand_to_mouth()
two_assets.mpc()
two_assets.simulate(5)
ct.TwoAssetHousehold.for_surveys(gamma=2.0)
two_markets = ct.TwoAssetEconomy(r=0.02)
two_markets.household(0.05, 0.02)
two_markets.solve(tol=0.3)

# The law of wealth
law = ct.WealthDistribution(np.array([0.0, 1, 2]), np.log([[0.2, 0.1], [0.3, 0.1], [0.2, 0.1]]))
ct.WealthDistribution.from_points([0.0, 1.0], [0.5, 0.5])
law.cdf(1.0)
law.sf(1.0)
law.logsf(1.0)
law.pdf(1.0)
law.logpdf(1.0)
law.ppf(0.5)
law.lorenz(0.5)
law.top_share(0.1)
law.given_state(0)
law.log_probabilities(np.array([0.0, 1.0, 2.0]))
law.rvs(3, seed=0)
law.rvs_joint(3, seed=0)

# Income processes and chains
ar1 = income.AR1(persistence=0.7, stationary_sd=0.4)
ar1.replace(persistence=0.5)
ar1.autocorrelation(1)
ar1.conditional_moments(np.zeros((2, 1)))
ar1.simulate(5, seed=0)
garch = income.GARCH(persistence=0.5, variance_intercept=0.02, variance_persistence=0.5, arch=0.1)
garch.next_variance(0.1, 0.5)
mixture = income.NormalMixture(weights=[0.5, 0.5], sds=[0.1, 0.3])
mixture.logpdf(0.0)
mixture.mass(0.0, 1.0)
mixture.rvs(3, seed=0)
guvenen = income.GuvenenProcess(periods=4)
guvenen.nonemployment_probability(30, 0.0)
guvenen.simulate(people=5, seed=0)
income.PersistentTransitory(persistent=ar1, transitory_sd=0.1)
income.StochasticVolatility(
    persistence=0.5, log_variance_mean=-3, log_variance_persistence=0.5, log_variance_sd=0.1
)
income.VAR1(coefficients=np.eye(2) / 2, covariance=np.eye(2))
income.VarianceTypes(persistence=0.5, innovation_sds=[0.1, 0.2], transitory_sds=[0.1, 0.1])
chain = income.rouwenhorst(ar1, 3)
income.tauchen(ar1, 5)
income.tauchen_hussey(ar1, 5)
income.farmer_toda(ar1, 5)
income.galindev_lkhagvasuren(income.VAR1(coefficients=np.eye(2) / 2, covariance=np.eye(2)), 3)
income.janssens(garch, 5)
income.duan_simonato(garch, 5)
income.binning(ar1, 3, size=2000)
income.two_stage_binning(guvenen, 3, size=2000)
hidden = income.fit_hidden_markov(ar1, 2, size=1000, starts=1, tol=1e-3)
income.HiddenMarkovFit(**fields(hidden))
income.hidden_markov(ar1, 2, size=1000, starts=1, tol=1e-3)
elbow = income.elbow(ar1, [2, 3], size=1000, starts=1, tol=1e-3)
chains = income.compare_chains(ar1, {"three": chain}, size=1000)
income.ChainComparison(**fields(chains))
pair = income.MarkovChain(states=[0.5, 1.5], transition=[[0.9, 0.1], [0.1, 0.9]])
income.MarkovChain.from_poisson(poisson)
income.MarkovChain.from_dict(pair.to_dict())
pair.replace(states=[0.4, 1.6])
pair.autocorrelation()
pair.conditional_moments()
pair.covariance()
pair.lump([0, 0])
pair.marginal()
pair.moments()
pair.nearest([0.6])
pair.product(pair)
pair.simulate(3, seed=0)
pair.to_poisson()
pair.by_age(3)
aged = income.AgeDependentChain(**fields(pair.by_age(3)))
aged.conditional_moments()
aged.moments()
aged.simulate(seed=0)
risk = income.RiskChain(**fields(discrete.EarningsRisk().income))
risk.reorder(np.arange(len(risk.transition)))
income.RiskChain.two_levels(transition=risk.transition, v_l=0.5, unemployed_states=1)
income.RiskChain.from_garch(garch, log_levels=[-1.0, -0.3, 0.3])
income.RiskChain.from_signals(pair, precision=0.8)
income.in_continuous_time(ar1)
saved_chain = lk.save_chain(pair, "chain.json", overwrite=True)
lk.load_chain(written("chain.json", saved_chain))

# Economies in discrete time
bewley = discrete.Aiyagari(income=pair, r=0.02)
bewley.replace(gamma=2.0)
bewley.solve(60)
consumer = discrete.Household(income=pair, r=0.02)
consumer_solved = consumer.solve(60)
consumer_solved.consume([1.0], [0])
consumer_solved.simulate(3, 2, seed=0)
life = discrete.LifeCycle(income=pair, beta=0.96, first_age=25, retirement_age=29, last_age=32)
life.replace(gamma=3.0)
life.after_tax([1.0])
life_solved = life.solve(60)
cohort = life_solved.simulate(20, seed=0)
life_solved.follow(np.ones((2, 4)))
risky = discrete.EarningsRisk(r=0.01)
risky.replace(gamma=4.0)
risky_solved = risky.solve(100)
discrete.RepresentativeAgent()
hansen = discrete.Hansen()
hansen.solve()
krusell_smith.permanent_types([0.98, 0.99], [0.5, 0.5])
aversion = krusell_smith.risk_aversion_chain([1, 2, 7], [0.2, 0.3, 0.5], correlation=0.2)
cycles = discrete.KrusellSmith()
discrete.KrusellSmith.preset("M1", alpha=0.35)
cycles_solved = cycles.solve(grid=30, periods=400, tol=1e-3)
history = cycles_solved.simulate(50, seed=0)
history.moments()
history.panel(3, 5, seed=0)

# Reading data
holdings = equilibrium.wealth.rvs(400, seed=0)
table = pd.DataFrame({"wealth": holdings, "id": np.arange(400) // 4, "year": np.arange(400) % 4})
quarters = pd.DataFrame(
    np.exp(0.01 * noise(60, 2).cumsum(axis=0)),
    columns=["consumption", "investment"],
    index=pd.period_range("1990Q1", periods=60, freq="Q"),
)
data.ReadOptions()
data.read_table(table, ["wealth"], decimal=".")
data.read_panel(table, ["wealth"], id="id", period="year")
data.read_series(quarters)
data.read_wealth(table, wealth="wealth")
data.read_brackets(
    pd.DataFrame({"lower": [0, 1, 2], "upper": [1, 2, 9], "share": [0.3, 0.3, 0.4]}), households=99
)
survey = lk.WealthSample(holdings)
survey.replace(name="net worth")
brackets = lk.WealthBrackets([0, 1, 2, np.inf], [0.3, 0.3, 0.4], households=100)
brackets.replace(name="net worth")
both = lk.TwoAssetSample(holdings / 10, holdings)
both.replace(scale=2.0)
data.read_two_assets(table, liquid="year", illiquid="wealth")
waves = data.read_waves(table, "year", only=[0, 1], wealth="wealth")
data.SurveyDesign(strata=np.arange(400) % 2)
data.ReplicateWeights(np.exp(noise(400, 4)), "bootstrap")
data.design_covariance(survey, lambda weights: [weights @ holdings], draws=5)
inspection = data.inspect_wealth(survey)
data.WealthInspection(**fields(inspection))

# The likelihood of wealth
model = lk.WealthLikelihood(aiyagari, survey, ["rho"], grid=nodes)
model.replace(top_censor=0.99)
model.aggregates([0.05])
model.economy_at([0.05])
model.information([0.05])
model.loglike([0.05])
model.score([0.05])
model.loglike_many([[0.05], [0.051]])
model.score_many([[0.05], [0.051]])
model.wealth([0.05])
fit = model.fit(starts=1, checks=False)
lk.WealthFit(**fields(fit))
fit.conf_int()
fit.table()
fit.to_csv()
fit.to_latex()
saved_fit = fit.save("fit.json", overwrite=True)
lk.WealthFit.load(written("fit.json", saved_fit))
assumed = fit.sensitivity(model, ranges={"gamma": (1.9, 2.1)})
wealth.Sensitivity(**fields(assumed))
fit.goodness_of_fit(model)
wave_fits = lk.fit_waves(aiyagari, waves, ["rho"], starts=1, grid=nodes)
lk.WaveFits(**fields(wave_fits))
estimate = lk.Estimate(params=fit.params, cov=fit.cov, method="ML", nobs=400, converged=True)
estimate.to_latex()
lk.fit_ladders(aiyagari, survey, 2, starts=1)
resampled = wealth.bootstrap(model, replications=3, fit=fit, seed=0)
wealth.Bootstrap(**fields(resampled))
resampled.percentiles()
study = wealth.monte_carlo(model, 200, replications=3, seed=0)
wealth.MonteCarlo(**fields(study))
study.table()
saved_study = study.save("study.json", overwrite=True)
wealth.MonteCarlo.load(written("study.json", saved_study))
found = wealth.identify(model, fit=fit, profiles=False, starts=1)
wealth.Identification(**fields(found))
found.save("identification.json", overwrite=True)
profiles = wealth.profile(model, fit=fit)
wealth.Profile(**fields(profiles["rho"]))
wealth.slices(model, points=3, fit=fit)
wealth.contours(model.replace(free=["rho", "gamma"]), points=3)
wealth.default_priors(model)
posterior = model.sample(ess=10, max_steps=40, ensembles=2, seed=0)

# The likelihood of time series
output = linear.simulate(shocks, 40, ["output"])
series = lk.SeriesLikelihood(aiyagari, output, trend=None, period=0.25, dates=20, grid=nodes)
series.decompose(series.start, "output")
series.economy_at(series.start)
series.information(series.start)
series.loglike(series.start)
series.score(series.start)
series_fit = series.fit(starts=1)
lk.SeriesFit(**fields(series_fit))
series_fit.conf_int()
series_fit.identification()
series.sample(fit=series_fit, ess=10, max_steps=20, ensembles=2)

# Reforms
reform = policy.counterfactual(aiyagari, transition=False, capital_tax=0.1)
policy.Counterfactual(**fields(reform))
reform.save("reform.json", overwrite=True)
curve = policy.sweep(aiyagari, "capital_tax", [0.0, 0.1], transition=False)
policy.Sweep(**fields(curve))
curve.table()
curve.save("sweep.json", overwrite=True)

# Tools that the estimators share
run = runs.run_tasks(lambda task, rng: task, 2, seed=0)
runs.Run(**fields(run))
run.require(1)
draws = sampling.sample(
    lambda theta: -(theta[0] ** 2), {"p": stats.norm()}, ess=10, max_steps=40, ensembles=2, seed=0
)
sampling.summarize(draws)
saved_draws = sampling.save_posterior(draws, "posterior.nc", overwrite=True)
sampling.load_posterior(written("posterior.nc", saved_draws))
point = {"a": 1.0, "b": 2.0}
axes = {"a": [0.0, 1.0, 2.0], "b": [1.0, 2.0, 3.0]}
curvature = identification.analyze_information(np.eye(2), point)
identification.analyze_jacobian(np.eye(2), point)
identification.Curvature(**fields(curvature))
curvature.members(0)
curvature.without("a")
identification.distance(law, law)
surface = identification.surface(lambda p: p["a"] * p["b"], point, axes, n_jobs=1)
identification.Surface(**fields(surface))
identification.slices(lambda p: p["a"] * p["b"], point, axes)
identification.pairwise_surfaces(lambda p: p["a"] * p["b"], point, axes)

# Moments
rows = pd.DataFrame(1 + noise(40, 2), columns=["a", "b"])
means = moments.Moments.from_observations(rows)
moments.Moments([1.0, 2.0], np.eye(2), names=["a", "b"])
moments.Moments.from_bootstrap(lambda x: x.mean(), rows, scheme="cases", replications=5)
means.select(["a"])
problem = moments.MinimumDistance(dict, means, start=point)
problem.replace(weights="optimal")
problem.objective(point)
problem.identify()
problem.surface(axes)
problem.fit_two_step(first=["a"], moments=["a"])
moment_fit = problem.fit()
moments.MomentFit(**fields(moment_fit))
moments.GMM(lambda p: rows - [p["a"], p["b"]], start=point, step=1e-5)
indirect = moments.IndirectInference(
    lambda p, rng: p["a"] + rng.normal(size=40),
    lambda x: x.mean(),
    noise(40),
    start={"a": 0},
    replications=5,
)
indirect.replace(weights="diagonal")
mean_fit = moments.bootstrap(lambda x: x.mean(), rows, scheme="cases", replications=5)
mean_fit.conf_int()
moments.wealth_shares(survey)
ratios = pd.DataFrame(
    (1 + 0.01 * noise(40, 2)) * [0.64, 0.28], columns=["labor_share", "output_capital"]
)
aversion_fit = moments.fit_aiyagari(
    bewley, ratios, lk.WealthSample(bewley.solve(60).wealth.rvs(400, seed=0)), scan=3, grid=60
)

# Earnings
wages = earnings.simulate_earnings(150, 5, ages=(25, 27), seed=0)
panel = earnings.read_earnings(wages, earnings="log_earnings")
earnings.EarningsPanel(**fields(panel))
panel.autocovariances()
process = earnings.EarningsModel(panel)
earnings_fit = process.fit()
earnings.EarningsFit(**fields(earnings_fit))
earnings_fit.conf_int()
earnings.EarningsModel(panel, fixed={"persistence": 0.9}).fit().to_income()
process.loglike(earnings_fit.params.to_numpy())
process.bootstrap(3, seed=0)
process.gibbs(ess=5, max_sweeps=100)
process.sample(ess=10, max_steps=20, ensembles=2, seed=0)

# Earnings risk
savers = earnings_risk.simulate_panel(risky_solved, 1500, 4, seed=0)
columns = {"id": "id", "period": "period", "wealth": "net_worth", "employed": "employed"}
risk_panel = earnings_risk.RiskPanel.read(savers, clusters=1, **columns)
earnings_risk.RiskPanel(**fields(risk_panel))
earnings_risk.classify_states(risk_panel)
earnings_risk.label_states(risk_panel, bins=5, replications=5)
dispersion = earnings_risk.saving_dispersion(risk_panel, n=4)
earnings_risk.identify_earnings_risk(risky, "earnings", grid=100)
earnings_risk.fit_first_step(
    labor_share=0.63 + 0.01 * noise(30),
    depreciation_share=0.1 + 0.01 * noise(30),
    r=0.01 + 0.001 * noise(30),
    tax=0.01 + 0.001 * noise(30),
    unemployment=0.05 + 0.001 * noise(30),
    replications=20,
)
risk_fit = earnings_risk.fit_earnings_risk(
    risk_panel, strategy="earnings", replications=80, max_iter=2
)
earnings_risk.RiskFit(**fields(risk_fit))
risk_fit.conf_int()

# Comparing models
macro = comparison.macro_cycles(quarters)
var = comparison.var_posterior(macro, n=100, seed=0)
comparison.VARPosterior(**fields(var))
predictive = comparison.prior_predictive(
    lambda p: {"autocorr_C": p["a"], "corr_C_Y": p["b"]},
    {"a": stats.uniform(), "b": stats.uniform()},
    n=30,
    seed=0,
)
comparison.Predictive(**fields(predictive))
predictive.regression("autocorr_C")
compared = comparison.compare_models({"one": predictive}, var, moments=["autocorr_C", "corr_C_Y"])
comparison.Comparison(**fields(compared))
compared.describe()
compared.regressions("autocorr_C")
compared.sensitivity()
comparison.krusell_smith_priors("M1")
comparison.krusell_smith_predictive("M1", n=2, grid=30, periods=400, tol=1e-3, seed=0)

# Figures
plots.plot_bootstrap(resampled)
plots.plot_chains(chains)
plots.plot_counterfactual(reform)
plots.plot_decomposition({"output": series.decompose(series.start, "output")})
plots.plot_earnings(earnings_fit)
plots.plot_effects(linear, {"consumption": linear.effects("tfp")})
figure = plots.plot_elbow(elbow)
plots.plot_fit(fit, survey)
plots.plot_joint_densities(compared)
plots.plot_krusell_smith(cycles_solved)
plots.plot_life_cycles({"one": cohort})
plots.plot_marginal_densities(compared)
plots.plot_moment_fit(moment_fit)
plots.plot_monte_carlo(study)
plots.plot_pairs(draws)
plots.plot_predictions(compared)
plots.plot_predictive(posterior)
plots.plot_prior_posterior(draws)
plots.plot_profiles(profiles)
plots.plot_responses(linear, linear.impulse_response("tfp"), ["output"])
plots.plot_risk_aversion(aversion_fit)
plots.plot_risk_comparison(risky_solved.compare())
plots.plot_risk_fit(risk_fit)
plots.plot_saving_dispersion(dispersion)
plots.plot_solution(equilibrium)
plots.plot_surfaces(surface)
plots.plot_sweep(curve)
plots.plot_switch_identification(aversion)
plots.plot_trace(draws)
plots.plot_transition(path)
plots.plot_two_assets(two_assets)
plots.plot_waves(wave_fits)
plots.save_figure(figure, "figure.svg", overwrite=True)
