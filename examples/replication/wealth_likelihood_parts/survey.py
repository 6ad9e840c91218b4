"""Tables 4 to 6: the 2013 Survey of Consumer Finances."""

import pandas as pd
from _common import Example

from ctmodels import Aiyagari, PoissonIncome
from likelihood import WealthLikelihood, WealthSample
from likelihood.wealth import bootstrap

from . import paper_grid
from .printed import ESTIMATES, INEQUALITY

ECONOMY = Aiyagari(income=PoissonIncome(levels=[1.76 / 5, 1.76], rates=[[0, 3.3353], [0.2779, 0]]))
THOUSAND_2013_DOLLARS = 1270.0  # in the 2022 dollars of the files
NOT_WORKING = 4  # the code of `empl` for heads who neither work nor are retired or disabled
SOURCE = "the Federal Reserve Board's Survey of Consumer Finances"


def run(example: Example) -> None:
    samples = read_samples(example)
    if "I" in samples:
        _report(example, samples["I"], ["I", "II"], "Table 4", "Table 5")
    if "joint" in samples:
        _report(example, samples["joint"], ["joint"], "Table 6", "Table 6 inequality")
    if samples:
        paper_grid.run(example, ECONOMY, samples)


def read_samples(example: Example) -> dict[str, WealthSample]:
    """The sample of each scenario whose file is at hand."""
    samples = {}
    if path := example.data("scf_2013.csv.gz", f"{SOURCE}, 2013 summary extract"):
        rows = pd.read_csv(path)
        wealth = rows["networth"] / THOUSAND_2013_DOLLARS
        samples["I"] = samples["II"] = WealthSample(wealth, rows["wgt"], clusters=rows["household"])
    if path := example.data("scf_10pct.csv", f"Richard Foltyn's 10% sample of {SOURCE}"):
        rows = pd.read_csv(path).query("year == 2013")
        wealth, states = rows["networth"] / THOUSAND_2013_DOLLARS, rows["empl"] != NOT_WORKING
        samples["joint"] = WealthSample(wealth, rows["weight"], states=states)
    return samples


def _report(example: Example, sample: WealthSample, scenarios: list[str], *titles: str) -> None:
    estimates, inequality, doubts = {}, {}, []
    for scenario in scenarios:
        printed = pd.DataFrame(ESTIMATES[scenario], index=["printed", "printed s.e."]).T
        model = WealthLikelihood(ECONOMY, sample, free=list(printed.index))
        fit = model.fit(starts=1 if example.quick else 16)
        errors = bootstrap(
            model,
            fit=fit,
            replications=2 if example.quick else 128,
            seed=0,
            n_jobs=example.jobs,
            checkpoint=example.out / "checkpoints" / f"bootstrap_{scenario}",
            progress=True,
        )
        ours = {"estimate": fit.params, "bootstrap s.e.": errors.bse, "sandwich s.e.": fit.bse}
        estimates[scenario] = pd.DataFrame(ours).join(printed)
        theirs = model.economy_at(printed["printed"]).solve().wealth
        inequality |= {
            "data": [*fit.inequality["data"], None],
            "data, printed": [*INEQUALITY["data"], None],
            scenario: [*fit.inequality["model"], fit.implied.loc["capital", "estimate"]],
            f"{scenario}, printed": [*INEQUALITY[scenario], None],
            f"{scenario}, solved at the printed estimates": [
                *theirs.inequality().values(),
                theirs.mean(),
            ],
        }
        doubts += [f"{scenario}: {warning}" for warning in errors.warnings]
        doubts.append(
            f"{scenario}: the log-likelihood is {fit.llf:,.0f}, and "
            f"{model.loglike(printed['printed']):,.0f} at the printed estimates."
        )
    columns = [*fit.inequality.index, "mean wealth"]
    tables = [pd.concat(estimates), pd.DataFrame(inequality, index=columns, dtype=float).T]
    for title, table in zip(titles, tables, strict=True):
        example.table(title.lower().replace(" ", "_"), title, table)
    print("", *doubts, sep="\n")
