"""``ctmodels simulate``."""

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    Out,
    Overwrite,
    Seed,
)
from likelihood.cli._model import EconomyOptions
from likelihood.cli._output import OutputOptions
from likelihood.cli._world import cannot_print, note

_BATCH_ROWS = 2_000_000  # about 200 MB of memory
_MOST_YEARS = 1e9  # of all households together; minutes of computing
_ROW_BYTES = 50  # the least that a row takes; most take about 70


def command(
    model: EconomyOptions,
    households: Annotated[
        int, typer.Option("--households", "-n", metavar="N", help="How many households.")
    ] = 5000,
    periods: Annotated[int, typer.Option(metavar="T", help="Observations of each.")] = 1,
    period: Annotated[float, typer.Option(metavar="YEARS", help="The time between them.")] = 1.0,
    seed: Seed = 0,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate households from an economy's equilibrium, as CSV.

    \b
    Example:
      ctmodels simulate -n 20000 --set gamma=3 > simulated.csv
      ctmodels simulate -n 1000 --periods 10 --out results
    """
    from likelihood._storage import atomic_path

    _check_size(households, periods, period)
    OutputOptions(out=out, overwrite=overwrite).prepare(["simulated.csv"])
    if out is not None:
        _check_room(out, households * periods)
    batches = _batches(model.build().solve(), households, periods, period, seed)
    if out is None:
        try:
            _write(batches, sys.stdout)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise cannot_print(error) from error
        return
    with (
        atomic_path(out / "simulated.csv", overwrite=True) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        _write(batches, file)
    note(f"Wrote {households * periods:,} simulated rows to {out / 'simulated.csv'}.")


def _check_size(households: int, periods: int, period: float) -> None:
    from ctmodels._checks import MAX_DRAWS, count, number

    count("--households", households)
    count("--periods", periods, at_most=_BATCH_ROWS)
    count("--households times --periods", households * periods, at_most=MAX_DRAWS)
    years = households * (periods - 1) * number("--period", period, above=0)
    if years > _MOST_YEARS:
        raise InputError(
            f"Following {households:,} households for {years / households:g} years each would take "
            f"too long; the limit is {_MOST_YEARS:.0e} years in all. Shorten --period, which is in "
            "years. The first observation is already drawn from the stationary distribution."
        )


def _check_room(out: Path, rows: int) -> None:
    if rows * _ROW_BYTES > (free := shutil.disk_usage(out).free):
        raise InputError(
            f"{rows:,} rows need at least {rows * _ROW_BYTES / 1e6:,.0f} MB, and {out} has "
            f"{free / 1e6:,.0f} MB free. Simulate fewer, or choose another --out."
        )


def _batches(solved: Any, households: int, periods: int, period: float, seed: int) -> Iterator[Any]:
    """Yield the panel in parts of whole households, so that memory does not limit its size."""
    from ctmodels._checks import generator
    from likelihood.runs._progress import progress_bar

    rng, size = generator(seed), _BATCH_ROWS // periods
    with progress_bar(households > size, households, "Simulating") as report:
        for first in range(0, households, size):
            report(first, f"{first:,} of {households:,} households")
            part = solved.simulate(min(size, households - first), periods, period=period, seed=rng)
            part["household"] += first
            yield part
        report(households, f"{households:,} households")


def _write(batches: Iterator[Any], file: TextIO) -> None:
    for index, part in enumerate(batches):
        part.to_csv(file, header=index == 0, index=False, lineterminator="\n")
    file.flush()
