"""A panel of residual log earnings, by person and period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ctmodels._arguments import checked
from ctmodels._checks import array
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError
from likelihood._storage import checksum
from likelihood.data._names import Column, first_present, key, matches
from likelihood.data._notes import counted, in_full, listed, quoted
from likelihood.data.inspection.ages import impossible_ages, stray_ages
from likelihood.data.inspection.earnings import inspect_earnings
from likelihood.data.inspection.variables import announce
from likelihood.data.options import check_size
from likelihood.data.panel import panel_of, wide_stems
from likelihood.data.table import Role, Table, drop_rows, open_table
from likelihood.earnings._covariances import Cells
from likelihood.earnings._formula import Formula
from likelihood.earnings._regression import Regression, regress

MAX_PERIODS = 200
MAX_REGRESSORS = 2000


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EarningsPanel:
    """Log earnings less what a first-stage regression predicts. `read_earnings` makes one.

    Attributes
    ----------
    residuals : ndarray, shape (people, periods)
        NaN where a person is not observed.
    periods : ndarray, shape (periods,)
        Consecutive periods, from the first in the data to the last.
    cohorts : ndarray, shape (people,)
        Each person's period of birth, so that age is period less cohort.
    notes : tuple of str
        What was done to the data.
    """

    _OBTAINED = "read_earnings(table) returns one."

    periods: IntArray
    cohorts: IntArray
    notes: tuple[str, ...]
    settings: dict[str, Any]
    _outcome: FloatArray
    _design: sparse.csr_array
    _rows: IntArray

    def __repr__(self) -> str:
        return (
            f"EarningsPanel({self.nobs:,} observations of {len(self.cohorts):,} people, "
            f"periods {self.periods[0]} to {self.periods[-1]})"
        )

    @property
    def residuals(self) -> FloatArray:
        """The residuals of the first stage."""
        return self._regression.residuals

    @property
    def nobs(self) -> int:
        """The number of person-periods observed."""
        return int(np.count_nonzero(~np.isnan(self._outcome)))

    @property
    def r_squared(self) -> float:
        """The share of the variance of log earnings that the first stage explains."""
        return float(1 - np.nanmean(self.residuals**2) / np.nanvar(self._outcome))

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 of the data, as they enter the first stage."""
        design = (self._design.data, self._design.indices, self._rows)
        return checksum(self._outcome, self.periods, self.cohorts, *design)

    def autocovariances(self, lags: int | None = None, min_pairs: int = 1) -> pd.DataFrame:
        """The mean product of residuals at each age and that many periods later.

        Returns
        -------
        DataFrame
            Indexed by ``age`` and ``lag``, with columns ``data``, ``se`` and ``pairs``: the number
            of people observed at both ages.
        """
        return Cells.of(self, lags=lags, min_pairs=min_pairs).table()

    def _resampled(self, rng: np.random.Generator) -> EarningsPanel:
        """As many people, drawn with replacement, with a first stage of their own."""
        drawn = rng.integers(len(self.cohorts), size=len(self.cohorts))
        return replace(
            self,
            cohorts=self.cohorts[drawn],
            _outcome=self._outcome[drawn],
            _rows=self._rows[drawn],
        )

    @cached_property
    def _regression(self) -> Regression:
        return regress(self._outcome, self._design, self._rows)


@checked
def read_earnings(
    source: Any,
    *,
    earnings: Column | None = None,
    log: bool = False,
    formula: str | None = None,
    id: Column | None = None,
    period: Column | None = None,
    age: Column | None = None,
    ages: tuple[float, float] | None = None,
    **options: Any,
) -> EarningsPanel:
    """Read a panel and run the first-stage regression.

    Parameters
    ----------
    source
        Anything that `likelihood.data.read_panel` takes, long or wide.
    earnings : name, optional
        The column of log earnings, which is regressed on dummies for period and age.
    log : bool
        The column is in levels: take its log.
    formula : str, optional
        In place of `earnings`, such as ``"log(wage) ~ C(period) + educ + age + I(age**2)"``. It
        may use columns, ``period``, ``age``, arithmetic, and C, I, log, exp, sqrt, abs, poly, bs.
    id, period : name, optional
        As for `read_panel`.
    age : name, optional
        Age or experience, in periods; by default a column named age. Without one, everybody
        starts in the first period.
    ages : (youngest, oldest), optional
        Keep only these ages.
    **options
        The fields of `likelihood.data.ReadOptions`.

    Warns
    -----
    ModelWarning
        Of codes for missing answers, far values, a cap, rounding, and levels in place of logs.
    """
    stage = _first_stage(earnings, log, formula)
    named = [*stage.left.values(), *stage.right.values()]
    with open_table(source, [*named, id, period, age], options) as table:
        age = _age_column(table, age)
        frame = _variables(table, stage, id, period, age)
    notes = table.notes
    frame = _with_regular_ages(frame, age, notes)
    if ages is not None:
        frame = _within(frame, ages, notes)
    if age is not None:
        frame = _without_strays(frame, notes)
    outcome = stage.outcome(frame)
    sides = (stage.left.values(), stage.right.values())
    notes += announce(inspect_earnings(frame, outcome, *sides, written=formula is not None))
    undefined = ~np.isfinite(outcome)
    frame = drop_rows(frame, undefined, "log earnings do not exist (zero, or negative)", notes)
    settings: dict[str, Any] = {"formula": formula, "earnings": earnings, "log": log}
    settings |= {"id": id, "period": period}
    settings |= {"age": age, "ages": ages, "source": table.source, "sha256": table.checksum}
    panel = _arranged(frame, outcome[~undefined], stage, settings)
    regressors = "dummies for period and age" if formula is None else quoted(formula, 200)
    notes.append(
        f"First stage: {regressors}, with {counted(panel._regression.rank, 'coefficient')} and "
        f"an R-squared of {panel.r_squared:.3f}."
    )
    return replace(panel, notes=tuple(dict.fromkeys(notes)))


def _first_stage(earnings: Column | None, log: bool, formula: str | None) -> Formula:
    if (earnings is None) == (formula is None):
        raise InputError(
            "Give either the column of log earnings (--earnings) or a first stage (--formula)."
        )
    if formula is None:
        left = "log(earnings)" if log else "earnings"
        return Formula.of(f"{left} ~ C(period) + C(age)", {"earnings": str(earnings)})
    if log:
        raise InputError("--log goes with --earnings. In a formula, write log(wage) ~ ...")
    return Formula.of(formula)


def _age_column(table: Table, age: Column | None) -> Column | None:
    if age is None:
        age = first_present(["age"], [*table.names, *wide_stems(table.names)])
    if age is None:
        table.notes.append(
            "There is no column of ages (--age), so everybody starts in the first period."
        )
    return age


def _variables(
    table: Table, stage: Formula, id: Column | None, period: Column | None, age: Column | None
) -> pd.DataFrame:
    """The complete rows. In a formula, period and age exist whatever the file calls them."""
    present = [*table.names, *wide_stems(table.names)]
    named = [*stage.right.values(), *stage.left.values()]
    stamps = [c for c in named if c == "period" or (key(c) == "year" and not matches(c, present))]
    roles: dict[Column, Role] = {c: "any" for c in named if c not in (*stamps, "age")}
    roles |= dict.fromkeys(stage.left.values(), "number")
    roles |= {} if age is None else {age: "number"}
    frame = panel_of(table, roles, id, period)
    for column in roles:
        frame = drop_rows(frame, frame[column].isna(), f"{quoted(column)} is missing", table.notes)
    periods = frame.index.get_level_values("period").to_numpy()
    return frame.assign(**dict.fromkeys(stamps, periods))


def _with_regular_ages(frame: pd.DataFrame, age: Column | None, notes: list[str]) -> pd.DataFrame:
    """Make ``age`` rise by one a period, from each person's median year of birth."""
    periods = frame.index.get_level_values("period").to_numpy()
    stated = periods - periods.min() if age is None else frame[age].to_numpy()
    if age is not None and (codes := impossible_ages(stated)):
        # Such a row takes its age from the person's other rows, if there are any.
        stated = np.where(np.isin(stated, codes), np.nan, stated)
        unknown = pd.Series(stated).groupby(frame.index.codes[0]).transform("count").to_numpy() == 0
        reason = f"{quoted(age)} is impossible ({', '.join(map(in_full, codes[:5]))})"
        if mended := int(np.isnan(stated[~unknown]).sum()):
            notes.append(f"In {counted(mended, 'row')} {reason}, and the person's others give it.")
        frame = drop_rows(frame, unknown, f"{reason}, for id {_ids(frame, unknown)}", notes)
        periods, stated = periods[~unknown], stated[~unknown]
    if np.nanmax(np.abs(stated)) > 10 * MAX_PERIODS:
        raise InputError(
            f"Column {quoted(age)} reaches {in_full(np.nanmax(stated))}. Is --age right?"
        )
    births = pd.Series(periods - stated).groupby(frame.index.codes[0]).transform("median")
    ages = periods - np.floor(births.to_numpy() + 0.5).astype(np.int64)
    shifts = np.abs(ages - stated)
    if np.mean(shifts > 1.5) > 0.25:
        raise InputError(
            f"Column {quoted(age)} does not rise by one a period for most people. Give --age a "
            "column that does, such as age in years beside a --period of years."
        )
    if moved := int(np.count_nonzero(shifts > 0.5)):
        notes.append(f"Age was adjusted in {counted(moved, 'row')}, to rise by one a period.")
    return frame.assign(age=ages)


def _without_strays(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The process starts at the youngest age, so a handful of people must not set it."""
    strays = stray_ages(frame["age"].to_numpy(), frame.index.codes[0])
    if not strays.any():
        return frame
    rest = frame["age"][~strays]
    reason = f"age is outside {rest.min()} to {rest.max()}, as only for id {_ids(frame, strays)}"
    return drop_rows(frame, strays, reason, notes)


def _ids(frame: pd.DataFrame, rows: np.ndarray) -> str:
    return listed(frame.index.get_level_values("id")[rows].unique(), 5)


def _within(frame: pd.DataFrame, ages: tuple[float, float], notes: list[str]) -> pd.DataFrame:
    limits = array("ages", ages)
    if limits.shape != (2,) or limits[0] > limits[1]:
        raise InputError(f"ages must be (youngest, oldest); got {ages!r}.")
    outside = ~frame["age"].between(*limits)
    return drop_rows(frame, outside, f"age is outside {limits[0]:g} to {limits[1]:g}", notes)


def _arranged(
    frame: pd.DataFrame, outcome: FloatArray, stage: Formula, settings: dict[str, Any]
) -> EarningsPanel:
    """From long rows to arrays of people by periods."""
    people = pd.factorize(frame.index.codes[0])[0]
    stamps, ages = frame.index.get_level_values("period").to_numpy(), frame["age"].to_numpy()
    for what, values in (("periods", stamps), ("ages", ages)):
        if not 2 <= np.ptp(values) + 1 <= MAX_PERIODS:
            raise InputError(
                f"The {what} run from {values.min()} to {values.max()}, but from 2 to "
                f"{MAX_PERIODS} consecutive {what} are needed. Check --{what[:-1]}."
            )
    periods = np.arange(stamps.min(), stamps.max() + 1)
    check_size("The panel", rows=people.max() + 1, columns=len(periods))
    design, rows = _design(frame, stage)
    shape, where = (people.max() + 1, len(periods)), (people, stamps - periods[0])
    grid, index = np.full(shape, np.nan), np.zeros(shape, np.int64)
    cohorts = np.zeros(shape[0], np.int64)
    grid[where], index[where], cohorts[people] = outcome, rows, stamps - ages
    panel = EarningsPanel(
        periods=periods,
        cohorts=cohorts,
        notes=(),
        settings=settings,
        _outcome=grid,
        _design=design,
        _rows=index,
    )
    if not np.nanstd(panel.residuals) > 1e-8 * np.abs(outcome).max():
        raise InputError("The first stage explains earnings fully, and leaves no process to fit.")
    return panel


def _design(frame: pd.DataFrame, stage: Formula) -> tuple[sparse.csr_array, IntArray]:
    """The different rows of regressors, and which of them each observation has."""
    rows = np.zeros(len(frame), np.int64)
    for column in stage.right.values():
        codes, levels = pd.factorize(frame[column])
        rows = pd.factorize(rows * len(levels) + codes)[0]
    example = np.empty(rows.max() + 1, np.int64)
    example[rows] = np.arange(len(rows))
    design = stage.regressors(frame.iloc[example])
    if not 0 < design.shape[1] <= MAX_REGRESSORS:
        raise InputError(
            f"The formula has {design.shape[1]:,} regressors, and must have from 1 to "
            f"{MAX_REGRESSORS:,}. Use C() only for columns with few values."
        )
    if not np.isfinite(design.data).all():
        raise InputError("A regressor is not finite in some rows, as the log of zero would be.")
    return design, rows
