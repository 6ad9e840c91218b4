"""``ctmodels compare``: Bayes factors of four Krusell-Smith economies, from macro series."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from likelihood.cli import _common
from likelihood.cli._common import emit, note, option, parse_names, prepare_out
from likelihood.cli._reading import Reading

_DOCUMENT = "comparison.json"


@dataclass(frozen=True)
class _Series:
    """The keywords of `likelihood.comparison.macro_cycles`, as flags."""

    consumption: Annotated[
        str | None, option("--consumption", "A,B", "Real consumption: columns to add up.")
    ] = None
    investment: Annotated[str | None, option("--investment", "COL", "Real investment.")] = None
    population: Annotated[
        str | None, option("--population", "COL", "Divide investment by this column.")
    ] = None
    scale: Annotated[
        float | None, option("--scale", "X", "Multiply investment into consumption's units.")
    ] = None
    first: Annotated[str | None, option("--first", "1948Q1", "The first quarter to use.")] = None
    last: Annotated[str | None, option("--last", "2007Q4", "The last quarter to use.")] = None
    smoothing: Annotated[float, option("--smoothing", "X", "Of the HP filter (1600).")] = 1600.0

    def options(self) -> dict[str, Any]:
        return asdict(self) | {"consumption": parse_names(self.consumption) or None}


@dataclass(frozen=True)
class _Study:
    models: Annotated[str, option("--models", "M1,M2", "The economies (M1,M2,M3,M4).")] = (
        "M1,M2,M3,M4"
    )
    moments: Annotated[
        str, option("--moments", "A,B", "Such as sd_C or corr_I_Y (corr_C_Y,autocorr_C).")
    ] = "corr_C_Y,autocorr_C"
    draws: Annotated[int, option("--draws", "N", "Prior draws for each economy (2000).")] = 2000
    posterior_draws: Annotated[
        int, option("--posterior-draws", "N", "Draws of the VAR (10000).")
    ] = 10_000
    bandwidth: Annotated[
        float | None, option("--bandwidth", "X", "Of the kernel; Silverman's by default.")
    ] = None
    grid: Annotated[int | None, option("--grid", "N", "Asset nodes of every economy.")] = None
    periods: Annotated[int, option("--periods", "N", "Quarters simulated a draw (5000).")] = 5000
    fixed_chain: Annotated[
        bool, typer.Option("--fixed-chain", help="Solve the paper's own, inconsistent economy.")
    ] = False


def command(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Quarterly or monthly series, to join.")
    ],
    series: _Series,
    study: _Study,
    reading: Reading,
    seed: _common.Seed = 0,
    jobs: _common.Jobs = 1,
    scheduler: _common.Scheduler = None,
    out: _common.Out = None,
    overwrite: _common.Overwrite = False,
    as_json: _common.Json = False,
) -> None:
    """Compare Krusell-Smith economies with different preference types on macro series.

    M1 has no types, M2 types of patience, M3 of risk aversion, and M4 of both. Each is solved at
    draws from its priors, and its moments are set against their posterior in a VAR of the data.
    The default 8,000 solves take about half an hour on one core. With --out, a run that is stopped
    resumes, and other data or moments reuse the solves.

    Columns named consumption and investment need no flags; nor do FRED's A796RX0Q048SBEA,
    A797RX0Q048SBEA, GPDIC1 and CNP16OV.

    \b
    Example:
      ctmodels compare macro.csv --draws 100
      ctmodels compare macro.csv --first 1948Q1 --last 2007Q4 --jobs -1 --out results
    """
    from ctmodels._checks import number
    from likelihood.comparison import compare_models, macro_cycles, var_posterior
    from likelihood.comparison.krusell_smith import krusell_smith_study, series_behind
    from likelihood.data import read_series

    moments, models = parse_names(study.moments), parse_names(study.models)
    variables = series_behind(moments)
    if study.bandwidth is not None:
        number("--bandwidth", study.bandwidth, above=0)
    table = read_series(files, interpolate=True, **reading.options())
    for sentence in table.attrs["notes"]:
        note(sentence)
    cycles = macro_cycles(table, **series.options())
    posterior = var_posterior(cycles[variables], n=study.posterior_draws, seed=seed)
    note(f"The sample is {cycles.index[0]} to {cycles.index[-1]}: {len(cycles):,} quarters.")
    prepare_out(out, _file_names(models, moments), overwrite)
    predictives = krusell_smith_study(
        models, seed=seed, folder=out, progress=True, n=study.draws, grid=study.grid,
        periods=study.periods, smoothing=series.smoothing, fixed_chain=study.fixed_chain,
        n_jobs=jobs, scheduler=scheduler,
    )  # fmt: skip
    comparison = compare_models(predictives, posterior, moments=moments, bandwidth=study.bandwidth)
    document = comparison.to_dict() | {
        "sample": [str(cycles.index[0]), str(cycles.index[-1])],
        "checksum": table.attrs["checksum"],
        "settings": asdict(series) | asdict(study),
        "seed": seed,
    }
    emit(document if as_json else comparison, as_json)
    if out is not None:
        _save(out, comparison, document)


def _file_names(models: list[str], moments: list[str]) -> list[str]:
    tables = ["posterior", "marginal_likelihoods", "bayes_factors", "bandwidth_sensitivity"]
    tables += ["predictions", *(f"regressions_{name}" for name in moments)]
    tables += [f"draws_{name}" for name in models]
    figures = ["predictions", "joint_densities", "marginal_densities"]
    return [_DOCUMENT, *(f"{x}.csv" for x in tables), *(f"{x}.png" for x in figures)]


def _save(out: Path, comparison: Any, document: dict[str, Any]) -> None:
    from likelihood._codec import plain
    from likelihood._storage import write_json, write_text
    from likelihood._text import csv_table
    from likelihood.plots import save_figure
    from likelihood.plots.comparison import comparison_figures

    draws = {f"draws_{name}": model.to_frame() for name, model in comparison.models.items()}
    for name, table in (comparison.tables() | draws).items():
        write_text(out / f"{name}.csv", csv_table(table), overwrite=True)
    for name, figure in comparison_figures(comparison).items():
        save_figure(figure, out / f"{name}.png", overwrite=True)
    write_json(out / _DOCUMENT, "comparison", 1, plain(document), overwrite=True)
    note(f"Wrote the tables, draws and figures to {out}.")
