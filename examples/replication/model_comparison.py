"""Which Krusell-Smith economy best predicts the cycle of US consumption? After Cozzi (2014).

Four economies are solved at 800 draws from their priors, and set against a Bayesian VAR of
1948-2007. This is done twice: for the consistent economy, and for the paper's own, whose employment
chain is fixed. Each table shows our figure, then the printed one in brackets. The full run takes
under 20 minutes on one core, and resumes where it stopped.
"""

import pandas as pd
from _common import Example
from model_comparison_parts import evidence, printed

from ctmodels.discrete import KrusellSmith
from ctmodels.discrete.krusell_smith.cycles import cycle_moments
from likelihood import plots
from likelihood.comparison import Comparison, compare_models, macro_cycles, var_posterior
from likelihood.comparison.krusell_smith import krusell_smith_study
from likelihood.data import read_series

COMPARED = ["corr_C_Y", "autocorr_C"]
DRAWS = 800  # the paper has 2,000; the Monte Carlo errors are printed
ECONOMIES = {"consistent": False, "fixed_chain": True}


def cycles_of_data(example: Example) -> dict[str, pd.DataFrame]:
    """The HP cycles of logs and of levels, in US data or else in 240 simulated quarters."""
    source = "FRED: A796RX0Q048SBEA, A797RX0Q048SBEA, GPDIC1 and CNP16OV, one a column"
    if path := example.data("us_macro_quarterly.csv", source):
        table = read_series(path).loc["1948Q1":"2007Q4"]
    else:
        print("Using data simulated from M1 in its place.")
        table = KrusellSmith.preset("M1").solve(grid=100).simulate(240, seed=0).series
    return {"logs": macro_cycles(table), "levels": macro_cycles(table, logs=False)}


def beside(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """Cells of the form ``ours (printed)``, blank where we have no figure."""
    theirs = theirs.reindex_like(ours).map(" ({:.3f})".format, na_action="ignore").fillna("")
    return (ours.map("{:.3f}".format) + theirs.astype(str)).where(ours.notna(), "")


def show_study(example: Example, economy: str, study: Comparison, levels: Comparison) -> None:
    """Tables 4 to 8 for one economy; ``levels`` is the same study of data filtered in levels."""

    def show(name: str, title: str, table: pd.DataFrame, digits: int = 3) -> None:
        example.table(f"{economy}_{name}", f"{title} ({economy} economy)", table, digits)

    table = study.marginal_likelihoods.join(study.sensitivity([0.5, 2]))
    table = table.assign(levels=levels.marginal_likelihoods["log_ml"], printed=printed.LOG_ML)
    show("table4", "Table 4: log marginal likelihoods", table)
    others = {"levels": levels.bayes_factors["factor"], "printed": printed.BAYES_FACTORS}
    show("table5", "Table 5: Bayes factors", study.bayes_factors.assign(**others))
    for number, moment in enumerate(COMPARED, start=6):
        table = beside(study.regressions(moment), printed.REGRESSIONS[moment])
        show(f"table{number}", f"Table {number}: regressions of {moment}", table)
    table = beside(study.describe(printed.MOMENTS), printed.PREDICTIONS)
    show("table8", "Table 8: the predictive distributions", table)
    table = study.describe(["gini", "r2", "forecast_max", "iterations"])[["min", "median", "max"]]
    show("accuracy", "The Gini and the accuracy over the draws", table, 6)
    print("", *study.warnings, sep="\n")


def main() -> None:
    """Run the study for both economies, then vary what the paper does not print."""
    example = Example("model_comparison", __doc__)
    quick, models = example.quick, printed.MODELS
    periods = 300 if quick else 5000

    cycles = cycles_of_data(example)
    sample = {kind: cycle_moments({x: c[x].to_numpy() for x in c}) for kind, c in cycles.items()}
    table = pd.DataFrame(sample).assign(printed=printed.SAMPLE).loc[printed.MOMENTS]
    example.table("sample", "Sample moments", table, 3)
    posterior, in_levels = (
        var_posterior(c[["C", "Y"]], n=1000 if quick else 10_000, seed=0) for c in cycles.values()
    )
    print(f"\n{posterior}")

    for economy, fixed_chain in ECONOMIES.items():
        predictives = krusell_smith_study(
            models, n=8 if quick else DRAWS, grid=40 if quick else None, periods=periods, tol=2e-5,
            fixed_chain=fixed_chain, seed=0, folder=example.out / economy, progress=not quick,
            n_jobs=example.jobs,
        )  # fmt: skip
        study, levels = (
            compare_models(predictives, x, moments=COMPARED) for x in (posterior, in_levels)
        )
        show_study(example, economy, study, levels)
        example.figure(f"{economy}_figure1", plots.plot_predictions(study))
        if not quick:
            example.figure(f"{economy}_figure2", plots.plot_joint_densities(study))
            example.figure(f"{economy}_figures3_4", plots.plot_marginal_densities(study))

    checks = pd.concat(
        {name: evidence.robustness(name, quick) for name in (models[1:2] if quick else models)}
    )
    ginis = checks["gini"].unstack(0, sort=False)
    ginis.loc["printed"] = printed.GINI
    example.table("gini", "The Gini of wealth at the prior means", ginis, 3)
    example.table("robustness", "The two moments at the prior means", checks[COMPARED], 3)
    example.figure("figure5", plots.plot_switch_identification(KrusellSmith.preset("M3").gamma))


if __name__ == "__main__":
    main()
