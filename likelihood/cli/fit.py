"""``ctmodels fit``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from likelihood.cli._common import (
    Jobs,
    Json,
    Out,
    Overwrite,
    Scheduler,
    Seed,
    emit,
    note,
    prepare_out,
)
from likelihood.cli._model import DataOptions, ModelOptions

_FILES = ("fit.json", "estimates.csv", "estimates.tex", "summary.txt", "fit.png", "ladders.csv")


def command(
    data: DataOptions,
    model: ModelOptions,
    starts: Annotated[
        int | None,
        typer.Option(metavar="N", help="Starting points (4; for a ladder, each round's)."),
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
    """
    from ctmodels._checks import count
    from likelihood.wealth.fitting.maximum import MAX_STARTS

    if starts is not None:
        count("--starts", starts, at_most=MAX_STARTS)
    prepare_out(out, _FILES, overwrite)
    sample = data.read() or model.simulated(seed)
    options: dict[str, Any] = {"seed": seed, "n_jobs": jobs, "scheduler": scheduler}
    options |= {} if starts is None else {"starts": starts}
    if model.income_states is None:
        result = fit = model.likelihood(sample).fit(**options)
    else:
        result = model.ladders(sample, progress=True, **options)
        fit = result.fit
    emit(result, json)
    if out is not None:
        _write(out, result, fit, sample)
        note(f"Wrote the result, its table and a figure to {out}.")


def _write(out: Path, result: Any, fit: Any, sample: Any) -> None:
    from likelihood._storage import write_text
    from likelihood._text import csv_table
    from likelihood.plots import plot_fit, save_figure

    fit.save(out / "fit.json", overwrite=True)
    fit.to_csv(out / "estimates.csv", overwrite=True)
    fit.to_latex(out / "estimates.tex", overwrite=True)
    write_text(out / "summary.txt", result.summary() + "\n", overwrite=True)
    if result is not fit:
        write_text(out / "ladders.csv", csv_table(result.comparison), overwrite=True)
    save_figure(plot_fit(fit, sample), out / "fit.png", overwrite=True)
