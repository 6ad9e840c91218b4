"""``ctmodels montecarlo``."""

from typing import Annotated

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    parse_names,
    parse_settings,
    parse_whole_numbers,
)
from likelihood.cli._model import ModelOptions
from likelihood.cli._output import OutputOptions, ResumableOptions
from likelihood.cli._studies import Replications, fitted
from likelihood.cli._world import note

_FILES = ("montecarlo.json", "montecarlo.csv", "fits.csv", "montecarlo.png")


def command(
    model: ModelOptions,
    run: ResumableOptions,
    output: OutputOptions,
    nobs: Annotated[str, typer.Option(metavar="N,N,..", help="The sample sizes.")] = "5000",
    replications: Replications = 500,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[=X],..",
            help="Also fit with these parameters fixed, at the truth or at X; repeatable.",
        ),
    ] = None,
    observe: Annotated[
        str,
        typer.Option(metavar="WHAT", help="wealth alone, or with the income `states` or `income`."),
    ] = "wealth",
) -> None:
    """Study the estimator on simulated samples: bias, spread, MSE and coverage.

    \b
    Example:
      ctmodels montecarlo --free gamma,rho,alpha,delta \\
          --nobs 1000,5000 --jobs -1
      ctmodels montecarlo --free gamma,rho,alpha,delta \\
          --scenario delta --scenario delta=0.0692
    """
    from likelihood.wealth.studies.montecarlo import monte_carlo

    if model.income_states is not None:
        raise InputError(
            "montecarlo reads no survey to estimate a ladder from. Save one with `ctmodels fit "
            "FILE --income-states N --out DIR`, and give --economy DIR/fit.json."
        )
    output.prepare(_FILES)
    sizes = list(parse_whole_numbers("--nobs", nobs, "1000,5000"))
    likelihood, _ = fitted(model, None, run)
    truth = likelihood.economy.parameters
    fixed = {f"{text} fixed": _fixed(text, truth) for text in scenario or ()}
    result = monte_carlo(
        likelihood,
        sizes,
        replications=replications,
        scenarios={"all free": {}} | fixed,
        observe=observe,
        seed=run.seed,
        **run.workers(),
    )
    output.print(result)
    if output.out is not None:
        from likelihood._text import csv_table
        from likelihood.plots import plot_monte_carlo

        tables = {"montecarlo.csv": result.table().reset_index(), "fits.csv": result.fits}
        output.write({"montecarlo.json": result})
        output.write({name: csv_table(table, index=False) for name, table in tables.items()})
        output.write({"montecarlo.png": plot_monte_carlo(result)})
        note(f"Wrote the results and figures to {output.out}.")


def _fixed(text: str, truth: dict[str, float]) -> dict[str, float]:
    """Read ``alpha,delta=0.07``: a bare name is fixed at its true value."""
    from ctmodels._checks import choice

    items = parse_names(text)
    right = [choice("parameter", item, truth) for item in items if "=" not in item]
    wrong = parse_settings([item for item in items if "=" in item], "--scenario")
    return {name: truth[name] for name in right} | wrong
