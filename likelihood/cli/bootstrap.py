"""``ctmodels bootstrap``."""

from typing import Annotated

import typer

from likelihood.cli._common import emit, prepare_out
from likelihood.cli._model import DataOptions, ModelOptions
from likelihood.cli._studies import Replications, RunOptions, fitted, survey

_FILES = ("bootstrap.json", "bootstrap.csv", "draws.csv", "bootstrap.png")


def command(
    data: DataOptions,
    model: ModelOptions,
    run: RunOptions,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="parametric simulates the fitted economy; resample redraws clusters or rows; "
            "weighted gives them random weights.",
        ),
    ] = "parametric",
    replications: Replications = 200,
) -> None:
    """Bootstrap the standard errors of a fit.

    Without a FILE it uses a simulated sample.

    \b
    Example:
      ctmodels bootstrap survey.csv --wealth networth --weight wgt --cluster household \\
          --method resample --jobs -1
    """
    from ctmodels._checks import choice, count
    from likelihood.wealth.studies.bootstrapping import METHODS, bootstrap

    choice("--method", method, METHODS)
    count("--replications", replications, at_least=2, at_most=10**6)
    prepare_out(run.out, _FILES, run.overwrite)
    likelihood, fit = fitted(model, survey(data, model, run), run)
    result = bootstrap(
        likelihood,
        method=method,
        replications=replications,
        fit=fit,
        seed=run.seed,
        **run.workers(),
    )
    emit(result, run.json)
    if run.out is not None:
        from likelihood._text import csv_table
        from likelihood.plots import plot_bootstrap

        result.save(run.out / "bootstrap.json", overwrite=True)
        tables = {
            "bootstrap.csv": result.to_csv(),
            "draws.csv": csv_table(result.draws, index=False),
        }
        run.write(tables, {"bootstrap.png": plot_bootstrap(result)})
