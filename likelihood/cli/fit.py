"""``ctmodels fit``."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    Jobs,
    Json,
    Out,
    Overwrite,
    Scheduler,
    Seed,
    emit,
    note,
    option,
    prepare_out,
)
from likelihood.cli._model import DataOptions, ModelOptions, _pairs
from likelihood.cli._report import add_to_report, report_files
from likelihood.cli._waves import WaveOptions

_FILES = ("fit.json", "estimates.csv", "estimates.tex", "summary.txt", "fit.png", "ladders.csv")
_MORE_FILES = ("goodness.csv", "sensitivity.csv", *report_files("fit"))


def command(
    data: DataOptions,
    waves: WaveOptions,
    model: ModelOptions,
    starts: Annotated[
        int | None,
        typer.Option(metavar="N", help="Starting points (4; for a ladder, each round's)."),
    ] = None,
    sensitivity: Annotated[
        bool,
        typer.Option("--sensitivity", help="Show how the results move with each held value."),
    ] = False,
    vary: Annotated[
        list[str] | None,
        option(
            "--vary", "NAME=LO:HI", "--sensitivity, with this range of a held value; repeatable."
        ),
    ] = None,
    compare_income: Annotated[
        str | None,
        option("--compare-income", "COL", "Show how this income fits, without fitting it."),
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Estimate an economy from a wealth survey by maximum likelihood.

    Without a FILE it fits a simulated sample.

    \b
    Example:
      ctmodels fit example:us --economy perpetual-youth
      ctmodels fit survey.csv --wealth networth --weight wgt --economy perpetual-youth --out results
      ctmodels fit 2013.csv 2016.csv --weight wgt --economy perpetual-youth --share rho_sd
    """
    from ctmodels._checks import count
    from likelihood._optimize.multistart import MAX_STARTS
    from likelihood.wealth.fitting.progress import showing_progress
    from likelihood.wealth.studies.held import checked_ranges

    if starts is not None:
        count("--starts", starts, at_most=MAX_STARTS)
    ranges: Any = _pairs("--vary", vary, "name=low:high")
    options: dict[str, Any] = {"seed": seed, "n_jobs": jobs, "scheduler": scheduler}
    options |= {} if starts is None else {"starts": starts}
    if waves.given:
        if sensitivity or ranges or compare_income or model.income_states:
            raise InputError(
                "--sensitivity, --vary, --compare-income and --income-states take one wave at a "
                "time. Leave them out, or fit each wave by itself."
            )
        with showing_progress():
            return waves.run(data, model, options, out, overwrite, json)
    prepare_out(out, _FILES + _MORE_FILES, overwrite)
    with_income = _with_income(data, compare_income)
    sample = data.read() or model.simulated(seed)
    with showing_progress():
        if model.income_states is None:
            checked_ranges(likelihood := model.likelihood(sample), ranges)
            result = fit = likelihood.fit(**options)
        else:
            result = model.ladders(sample, progress=True, **options)
            fit = result.fit
    fit.goodness_of_fit(income=with_income, seed=seed)
    if sensitivity or ranges:
        fit.sensitivity(ranges=ranges, n_jobs=jobs, scheduler=scheduler, progress=True)
    emit(result, json)
    if out is not None:
        _write(out, result, fit, sample)
        note(f"Wrote the result, its tables and a figure to {out}. Start with report.html.")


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


def _write(out: Path, result: Any, fit: Any, sample: Any) -> None:
    from likelihood._report.fit import findings, ladder_section, sections
    from likelihood._storage import write_text
    from likelihood._text import csv_table
    from likelihood.plots import plot_fit, save_figure

    fit.save(out / "fit.json", overwrite=True)
    fit.to_csv(out / "estimates.csv", overwrite=True)
    fit.to_latex(out / "estimates.tex", overwrite=True)
    write_text(out / "goodness.csv", csv_table(fit.goodness_of_fit()), overwrite=True)
    write_text(out / "summary.txt", result.summary() + "\n", overwrite=True)
    if result is not fit:
        write_text(out / "ladders.csv", csv_table(result.comparison), overwrite=True)
    save_figure(plot_fit(fit, sample), out / "fit.png", overwrite=True)
    doubts, shown = list(fit.warnings), sections(fit)
    if fit.sensitivity_tables is not None:
        found = fit.sensitivity()
        write_text(out / "sensitivity.csv", csv_table(found.to_frame()), overwrite=True)
        doubts += found.warnings
    if result is not fit:
        shown.insert(1, ladder_section(result))
    title = (
        f"The {type(fit.economy).__name__.removesuffix('Economy')} economy, fitted to {sample.name}"
    )
    add_to_report(out, "fit", title, shown, findings=findings(fit), warnings=doubts, fit=fit)
