"""``ctmodels montecarlo``."""

from typing import Annotated

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import emit, parse_names, parse_settings, prepare_out
from likelihood.cli._model import ModelOptions
from likelihood.cli._studies import Replications, RunOptions, fitted

_FILES = ("montecarlo.json", "montecarlo.csv", "fits.csv", "montecarlo.png")


def command(
    model: ModelOptions,
    run: RunOptions,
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
      ctmodels montecarlo --free gamma,rho,alpha,delta --nobs 1000,5000 --jobs -1
      ctmodels montecarlo --free gamma,rho,alpha,delta --scenario delta --scenario delta=0.0692
    """
    from likelihood.wealth.studies.montecarlo import monte_carlo

    if model.income_states is not None:
        raise InputError(
            "montecarlo reads no survey to estimate a ladder from. Save one with `ctmodels fit "
            "FILE --income-states N --out DIR`, and give --economy DIR/fit.json."
        )
    prepare_out(run.out, _FILES, run.overwrite)
    if not all(size.isdecimal() for size in parse_names(nobs) or [""]):
        raise InputError(f"--nobs takes whole numbers, such as 1000,5000; got {nobs!r}.")
    likelihood, _ = fitted(model, None, run)
    truth = likelihood.economy.parameters
    fixed = {f"{text} fixed": _fixed(text, truth) for text in scenario or ()}
    result = monte_carlo(
        likelihood,
        [int(size) for size in parse_names(nobs)],
        replications=replications,
        scenarios={"all free": {}} | fixed,
        observe=observe,
        seed=run.seed,
        **run.workers(),
    )
    emit(result, run.json)
    if run.out is not None:
        from likelihood._text import csv_table
        from likelihood.plots import plot_monte_carlo

        result.save(run.out / "montecarlo.json", overwrite=True)
        tables = {
            "montecarlo.csv": csv_table(result.table().reset_index(), index=False),
            "fits.csv": csv_table(result.fits, index=False),
        }
        run.write(tables, {"montecarlo.png": plot_monte_carlo(result)})


def _fixed(text: str, truth: dict[str, float]) -> dict[str, float]:
    """Read ``alpha,delta=0.07``: a bare name is fixed at its true value."""
    from ctmodels._checks import choice

    items = parse_names(text)
    right = [choice("parameter", item, truth) for item in items if "=" not in item]
    wrong = parse_settings([item for item in items if "=" in item], "--scenario")
    return {name: truth[name] for name in right} | wrong
