"""``ctmodels fit``."""

import dataclasses
from typing import Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    option,
    parse_ranges,
)
from likelihood.cli._files import report_files
from likelihood.cli._model import ModelOptions
from likelihood.cli._output import OutputOptions, WorkerOptions
from likelihood.cli._report import add_to_report
from likelihood.cli._survey import DataOptions
from likelihood.cli._waves import WaveOptions
from likelihood.cli._world import note

_FILES = ("fit.json", "estimates.csv", "estimates.tex", "summary.txt", "fit.png", "ladders.csv")
_MORE_FILES = ("goodness.csv", "sensitivity.csv", *report_files("fit"))


def command(
    *,
    data: DataOptions,
    waves: WaveOptions,
    model: ModelOptions,
    starts: Annotated[
        int | None,
        option(
            "--starts",
            "N",
            "Starting values for the optimiser. Default: 4; with --income-states, 16 in "
            "each round.",
        ),
    ] = None,
    sensitivity: Annotated[
        bool,
        typer.Option(
            "--sensitivity",
            help="Show how the results move with each parameter that is not estimated.",
        ),
    ] = False,
    vary: Annotated[
        list[str] | None,
        option(
            "--vary",
            "NAME=LO:HI",
            "As --sensitivity, with this range for one parameter; repeatable.",
        ),
    ] = None,
    compare_income: Annotated[
        str | None,
        option("--compare-income", "COL", "Show how this income fits, without fitting it."),
    ] = None,
    workers: WorkerOptions,
    output: OutputOptions,
) -> None:
    """Estimate an economy from a wealth survey by maximum likelihood.

    Without a FILE it fits a simulated sample.

    \b
    Example:
      ctmodels fit example:us --economy perpetual-youth
      ctmodels fit survey.csv --wealth networth --weight wgt \\
          --economy perpetual-youth --out results
      ctmodels fit 2013.csv 2016.csv --weight wgt \\
          --economy perpetual-youth --share rho_sd
    """
    from ctmodels._checks import count
    from likelihood._optimize.multistart import MAX_STARTS
    from likelihood.wealth.fitting.progress import showing_progress
    from likelihood.wealth.studies.held import checked_ranges

    if starts is not None:
        count("--starts", starts, at_most=MAX_STARTS)
    ranges: Any = parse_ranges("--vary", vary, "name=low:high")
    options: dict[str, Any] = workers.keywords()
    options |= {} if starts is None else {"starts": starts}
    if waves.given:
        if sensitivity or ranges or compare_income or model.income_states:
            raise InputError(
                "--sensitivity, --vary, --compare-income and --income-states take one wave at a "
                "time. Leave them out, or fit each wave by itself."
            )
        with showing_progress():
            return waves.run(data, model, options, output)
    output.prepare(_FILES + _MORE_FILES)
    with_income = _with_income(data, compare_income)
    sample = data.read() or model.simulated(workers.seed)
    with showing_progress():
        if model.income_states is None:
            checked_ranges(likelihood := model.likelihood(sample), ranges)
            result = fit = likelihood.fit(**options)
        else:
            result = model.ladders(sample, progress=True, **options)
            fit = result.fit
    fit.goodness_of_fit(income=with_income, seed=workers.seed)
    if sensitivity or ranges:
        fit.sensitivity(
            ranges=ranges, n_jobs=workers.jobs, scheduler=workers.scheduler, progress=True
        )
    output.print(result)
    if output.out is not None:
        _write(output, result, fit, sample)
        note(f"Wrote the result, its tables and a figure to {output.out}. Start with report.html.")


def _with_income(data: DataOptions, column: str | None) -> Any:
    """Return the survey read again with an income that is compared but not fitted."""
    if column is None:
        return None
    if data.file in (None, "-") or data.income or data.state or data.brackets:
        raise InputError(
            "--compare-income needs a FILE with a row for each household, and goes with neither "
            "--income, whose fit is shown anyway, nor --state."
        )
    return dataclasses.replace(data, income=column).read()


def _write(output: OutputOptions, result: Any, fit: Any, sample: Any) -> None:
    from likelihood._report.fit import findings, ladder_section, sections
    from likelihood.plots import plot_fit

    output.write_estimates("fit.json", fit)
    output.write({"goodness.csv": fit.goodness_of_fit(), "summary.txt": result.summary()})
    if result is not fit:
        output.write({"ladders.csv": result.comparison})
    output.write({"fit.png": plot_fit(fit, sample)})
    doubts, shown = list(fit.warnings), sections(fit)
    if fit.sensitivity_tables is not None:
        found = fit.sensitivity()
        output.write({"sensitivity.csv": found.to_frame()})
        doubts += found.warnings
    if result is not fit:
        shown.insert(1, ladder_section(result))
    title = (
        f"The {type(fit.economy).__name__.removesuffix('Economy')} economy, fitted to {sample.name}"
    )
    add_to_report(output, "fit", title, shown, findings=findings(fit), warnings=doubts, fit=fit)
