"""``ctmodels counterfactual``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    option,
    parse_pairs,
)
from likelihood.cli._files import report_files
from likelihood.cli._model import EconomyOptions, economy_settings
from likelihood.cli._output import OutputOptions, WorkerOptions
from likelihood.cli._report import add_to_report
from likelihood.cli._world import note

_FILES = (
    *("counterfactual.json", "counterfactual.png", "effects.csv", "welfare.csv", "path.csv"),
    *("sweep.json", "sweep.png", "sweep.csv"),
)
_RANGE = "NAME=FROM:TO:COUNT, such as wealth_tax=0:0.05:6"


def command(
    *,
    source: Annotated[
        str,
        typer.Argument(
            metavar="FIT",
            help="A saved fit.json or posterior.nc; or aiyagari, perpetual-youth or huggett.",
        ),
    ],
    set: Annotated[
        list[str] | None, option("--set", "NAME=VALUE", "What the reform changes; repeatable.")
    ] = None,
    sweep: Annotated[
        str | None, option("--sweep", "NAME=FROM:TO:COUNT", "Try evenly spaced values of one name.")
    ] = None,
    before: Annotated[
        list[str] | None,
        option("--before", "NAME=VALUE", "A parameter of a named economy before the reform."),
    ] = None,
    transition: Annotated[
        bool, typer.Option(help="Follow the path to the new equilibrium, for welfare.")
    ] = True,
    intervals: Annotated[
        bool | None,
        typer.Option(
            help="Compute intervals. Default: yes, except in a sweep.", show_default=False
        ),
    ] = None,
    sensitivity: Annotated[
        bool | None,
        typer.Option(
            help="Repeat it under each assumption of `fit --sensitivity`. Default: yes, if that "
            "was run.",
            show_default=False,
        ),
    ] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Posterior draws to use.")] = 200,
    workers: WorkerOptions,
    output: OutputOptions,
) -> None:
    """Say what a reform would do to an estimated economy, and who would gain.

    Rates are shares, so 1% is 0.01. Amounts are in the unit of the data. A government has
    labor_tax, progressivity, capital_tax, wealth_tax, wealth_exemption, transfer, spending and
    debt. The transfer balances its budget, unless balanced_by names a tax or spending.

    \b
    Example:
      ctmodels counterfactual results/fit.json --set wealth_tax=0.01 \\
          --out results
      ctmodels counterfactual results/fit.json \\
          --set wealth_tax=0.01,balanced_by=labor_tax
      ctmodels counterfactual perpetual-youth --before frisch=0.5 \\
          --sweep labor_tax=0:0.8:9
    """
    changes = economy_settings(set)
    if not changes and sweep is None:
        raise InputError("Say what the reform changes, such as --set wealth_tax=0.01.")
    swept = None if sweep is None else _swept(sweep)
    if swept is not None and sensitivity:
        raise InputError("--sensitivity goes with one reform. Leave out either it or --sweep.")
    output.prepare((*_FILES, *report_files("counterfactual")))

    from likelihood import policy
    from likelihood.policy.reform import Reform
    from likelihood.policy.sources import Source

    start = Source.of(_read(source, before))
    # Checked first, so that a name such as seed is refused and not taken for an option.
    Reform(changes, transition).applied(start.economy)
    options: dict[str, Any] = {"transition": transition, "draws": draws, "progress": True}
    options |= workers.keywords()
    options |= {} if intervals is None else {"intervals": intervals}
    result: Any
    if swept is None:
        result = policy.counterfactual(start, sensitivity=sensitivity, **options, **changes)
    else:
        result = policy.sweep(start, swept[0], swept[1], **options, **changes)
    output.print(result)
    if output.out is not None:
        _write(output, result, start.fit, swept=swept is not None)
        note(f"Wrote the result, its tables, a figure and a report to {output.out}.")


def _read(source: str, before: list[str] | None) -> Any:
    suffix = Path(source).suffix.lower()
    if not suffix and not Path(source).exists():
        settings = economy_settings(before, "--before")
        return EconomyOptions(economy=source).build().replace(**settings)
    if suffix not in (".json", ".nc"):
        raise InputError(
            f"{source} is not a saved fit. Give the fit.json that `ctmodels fit --out` writes, or "
            "the posterior.nc of `ctmodels sample --out`."
        )
    if before:
        raise InputError(
            "--before would move the economy away from the data that it was fitted to. Give those "
            "values to `ctmodels fit --set` instead."
        )
    if suffix == ".nc":
        from likelihood.sampling import load_posterior

        return load_posterior(source)
    from likelihood.wealth.result import WealthFit

    return WealthFit.load(source)


def _swept(text: str) -> tuple[str, list[float]]:
    import numpy as np

    from ctmodels._checks import count, number
    from likelihood.policy.sweeps import MAX_VALUES

    try:
        ((name, span),) = parse_pairs("--sweep", [text], _RANGE).items()
        first, last, steps = span.split(":")
        size = int(steps)
    except ValueError:
        raise InputError(f"--sweep takes {_RANGE}; got {text!r}.") from None
    size = count("The COUNT of --sweep", size, at_least=2, at_most=MAX_VALUES)
    values = np.linspace(number(name, first), number(name, last), size)
    return name, [float(f"{value:.12g}") for value in values]


def _write(output: OutputOptions, result: Any, fit: Any, *, swept: bool) -> None:
    from likelihood._report.policy import policy_part
    from likelihood.plots import plot_counterfactual, plot_sweep

    stem = "sweep" if swept else "counterfactual"
    output.write({f"{stem}.json": result})
    if swept:
        tables = {"sweep.csv": result.table().join(result.table("std_error"), rsuffix="_error")}
    else:
        tables = {"effects.csv": result.table(), "welfare.csv": result.welfare}
        tables |= {} if result.path is None else {"path.csv": result.path.aggregates}
    output.write(tables)
    figure = plot_sweep(result) if swept else plot_counterfactual(result)
    output.write({f"{stem}.png": figure})
    add_to_report(output, "counterfactual", fit=fit, **policy_part(result, f"{stem}.png"))
