"""``ctmodels compare``: Bayes factors of four Krusell-Smith economies, from macro series."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

from likelihood.cli._common import (
    option,
    parse_names,
)
from likelihood.cli._output import OutputOptions, WorkerOptions
from likelihood.cli._reading import Reading
from likelihood.cli._world import note

_DOCUMENT = "comparison.json"


@dataclass(frozen=True)
class MacroSeriesOptions:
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
    smoothing: Annotated[
        float,
        option("--smoothing", "X", "The smoothing parameter of the HP filter. Default: 1600."),
    ] = 1600.0

    def options(self) -> dict[str, Any]:
        return asdict(self) | {"consumption": parse_names(self.consumption) or None}


@dataclass(frozen=True)
class ComparisonOptions:
    """Which economies are compared, on what, and how precisely."""

    models: Annotated[str, option("--models", "M1,M2", "The economies. Default: M1,M2,M3,M4.")] = (
        "M1,M2,M3,M4"
    )
    moments: Annotated[
        str, option("--moments", "A,B", "Such as sd_C or corr_I_Y. Default: corr_C_Y,autocorr_C.")
    ] = "corr_C_Y,autocorr_C"
    draws: Annotated[
        int, option("--draws", "N", "Prior draws for each economy. Default: 2000.")
    ] = 2000
    posterior_draws: Annotated[
        int, option("--posterior-draws", "N", "Draws of the VAR. Default: 10000.")
    ] = 10_000
    bandwidth: Annotated[
        float | None,
        option(
            "--bandwidth", "X", "The bandwidth of the kernel density. Default: Silverman's rule."
        ),
    ] = None
    grid: Annotated[int | None, option("--grid", "N", "Asset nodes of every economy.")] = None
    periods: Annotated[
        int, option("--periods", "N", "Quarters simulated for each draw. Default: 5000.")
    ] = 5000
    fixed_chain: Annotated[
        bool, typer.Option("--fixed-chain", help="Solve the paper's own, inconsistent economy.")
    ] = False


def command(
    *,
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Quarterly or monthly series, to join.")
    ],
    series: MacroSeriesOptions,
    study: ComparisonOptions,
    reading: Reading,
    workers: WorkerOptions,
    output: OutputOptions,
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
      ctmodels compare macro.csv --first 1948Q1 --last 2007Q4 \\
          --jobs -1 --out results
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
    posterior = var_posterior(cycles[variables], n=study.posterior_draws, seed=workers.seed)
    note(f"The sample is {cycles.index[0]} to {cycles.index[-1]}: {len(cycles):,} quarters.")
    output.prepare(_file_names(models, moments))
    predictives = krusell_smith_study(
        models, folder=output.out, progress=True, n=study.draws, grid=study.grid,
        periods=study.periods, smoothing=series.smoothing, fixed_chain=study.fixed_chain,
        **workers.keywords(),
    )  # fmt: skip
    comparison = compare_models(predictives, posterior, moments=moments, bandwidth=study.bandwidth)
    document = comparison.to_dict() | {
        "sample": [str(cycles.index[0]), str(cycles.index[-1])],
        "checksum": table.attrs["checksum"],
        "settings": asdict(series) | asdict(study),
        "seed": workers.seed,
    }
    output.print(document if output.json else comparison)
    if output.out is not None:
        _write(output, comparison, document)


def _file_names(models: list[str], moments: list[str]) -> list[str]:
    tables = ["posterior", "marginal_likelihoods", "bayes_factors", "bandwidth_sensitivity"]
    tables += ["predictions", *(f"regressions_{name}" for name in moments)]
    tables += [f"draws_{name}" for name in models]
    figures = ["predictions", "joint_densities", "marginal_densities"]
    return [_DOCUMENT, *(f"{x}.csv" for x in tables), *(f"{x}.png" for x in figures)]


def _write(output: OutputOptions, comparison: Any, document: dict[str, Any]) -> None:
    from likelihood._codec import plain
    from likelihood._storage import write_json
    from likelihood.plots.comparison import comparison_figures

    draws = {f"draws_{name}": model.to_frame() for name, model in comparison.models.items()}
    output.write({f"{name}.csv": table for name, table in (comparison.tables() | draws).items()})
    output.write({f"{name}.png": figure for name, figure in comparison_figures(comparison).items()})
    write_json(output.path(_DOCUMENT), "comparison", 1, plain(document), overwrite=True)
    note(f"Wrote the tables, draws and figures to {output.out}.")
