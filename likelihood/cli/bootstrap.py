"""``ctmodels bootstrap``."""

from typing import Annotated

import typer

from likelihood.cli._model import ModelOptions
from likelihood.cli._output import OutputOptions, ResumableOptions
from likelihood.cli._studies import Replications, fitted, survey
from likelihood.cli._survey import DataOptions
from likelihood.cli._world import note

_FILES = ("bootstrap.json", "bootstrap.csv", "draws.csv", "bootstrap.png")


def command(
    data: DataOptions,
    model: ModelOptions,
    run: ResumableOptions,
    output: OutputOptions,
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
      ctmodels bootstrap survey.csv --wealth networth --weight wgt \\
          --cluster household --method resample --jobs -1
    """
    from ctmodels._checks import choice, count
    from likelihood.wealth.studies.bootstrapping import METHODS, bootstrap

    choice("--method", method, METHODS)
    count("--replications", replications, at_least=2, at_most=10**6)
    output.prepare(_FILES)
    likelihood, fit = fitted(model, survey(data, model, run), run)
    result = bootstrap(
        likelihood,
        method=method,
        replications=replications,
        fit=fit,
        seed=run.seed,
        **run.workers(),
    )
    output.print(result)
    if output.out is not None:
        from likelihood._text import csv_table
        from likelihood.plots import plot_bootstrap

        output.write({"bootstrap.json": result, "bootstrap.csv": result.to_csv()})
        output.write({"draws.csv": csv_table(result.draws, index=False)})
        output.write({"bootstrap.png": plot_bootstrap(result)})
        note(f"Wrote the results and figures to {output.out}.")
