"""Panels of earnings, employment and net worth: a user's, or simulated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from ctmodels._arguments import checked
from ctmodels._checks import choice, count, generator, number
from ctmodels._typing import FloatArray, IntArray, Seed
from ctmodels.discrete.earnings_risk.economy import RiskEquilibrium
from ctmodels.errors import InputError
from ctmodels.income.risk import RiskChain
from likelihood._storage import checksum
from likelihood.data import read_panel
from likelihood.data.inspection.variables import (
    announce,
    inspect_amounts,
    inspect_codes,
    looks_like_logs,
)
from likelihood.earnings_risk._kmeans import control_clusters

_MOST_CELLS = 50_000_000
_ANSWERS = dict.fromkeys(("1", "1.0", "true", "yes"), 1.0) | dict.fromkeys(
    ("0", "0.0", "false", "no"), 0.0
)


@checked
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RiskPanel:
    """People followed over time, as (person, period) arrays with NaN for what is missing.

    Build one with `read`.

    Attributes
    ----------
    earnings : ndarray
        Earnings in the period; 0 stands for unemployment.
    assets, saving : ndarray
        Net worth at the start and at the end of the period.
    clusters, weights : ndarray, shape (people,)
        Each person's control cluster, counted from 0, and survey weight, with mean 1.
    ids, periods : pandas.Index
        The labels of the rows and the columns.
    notes : tuple of str
        What was done to the data.
    """

    _OBTAINED = "RiskPanel.read(table) returns one."

    earnings: FloatArray
    assets: FloatArray
    saving: FloatArray
    clusters: IntArray
    weights: FloatArray
    ids: pd.Index
    periods: pd.Index
    notes: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        source: Any,
        *,
        id: str | None = None,
        period: str | None = None,
        earnings: str = "earnings",
        wealth: str | None = None,
        employed: str | None = None,
        controls: Sequence[str] = (),
        weight: str | None = None,
        clusters: int = 15,
        timing: Literal["end", "start"] = "end",
        seed: Seed = 0,
        **options: Any,
    ) -> Self:
        """Read a long table, with a row for each person and period. Gaps are allowed.

        Parameters
        ----------
        source : DataFrame or path
            Anything that `likelihood.data.read_panel` takes, with its ``options``.
        id, period : str, optional
            The columns of the person and the period, unless they have usual names.
        earnings, wealth : str
            The columns of earnings and, if there is one, of net worth. Both are in levels.
        employed : str, optional
            A column of 1 and 0, or true and false. Without it, earnings of 0 are unemployment.
        controls : sequence of str
            Columns, numeric or text, whose first known values sort people into control clusters.
        weight : str, optional
            The column of survey weights; each person's first counts.
        clusters : int
            The number of k-means control clusters, if there are controls.
        timing : {"end", "start"}
            When in the period net worth is measured.
        seed : int
            The seed of the clustering.
        """
        choice("timing", timing, ("end", "start"))
        controls = [controls] if isinstance(controls, str) else list(controls)
        numeric = [name for name in (earnings, wealth, weight) if name is not None]
        text = [name for name in (employed, *controls) if name and name not in numeric]
        columns = list(dict.fromkeys([*numeric, *text]))
        frame = read_panel(source, columns, id=id, period=period, text=text, **options)
        notes = list(frame.attrs.get("notes", ()))
        layout = _Layout(frame.index, notes)
        notes += announce(_suspicions(frame, earnings, wealth, [weight, *controls]))
        held = layout.wide(frame[wealth]) if wealth else np.full(layout.shape, np.nan)
        padded = np.pad(held, [(0, 0), (1, 1)], constant_values=np.nan)
        first = frame.groupby(level=0, sort=False).first()
        status = layout.wide(_status(frame[employed])) if employed else None
        return cls(
            earnings=_earnings(layout.wide(frame[earnings]), status, notes),
            assets=padded[:, :-2] if timing == "end" else held,
            saving=held if timing == "end" else padded[:, 2:],
            clusters=control_clusters(first[controls], clusters, seed),
            weights=_weights(first[weight]) if weight else np.ones(len(first)),
            ids=layout.ids,
            periods=layout.periods,
            notes=tuple(notes),
        )

    def __repr__(self) -> str:
        people, periods = self.earnings.shape
        clusters = self.clusters.max() + 1
        return f"RiskPanel({people:,} people, {periods} periods, {clusters} control cluster(s))"

    @property
    def _cells(self) -> IntArray:
        """The (control cluster, period) of each observation, as one number."""
        return self.clusters[:, None] * len(self.periods) + np.arange(len(self.periods))

    @property
    def _complete(self) -> np.ndarray:
        """Where earnings, and net worth at both ends of the period, are known."""
        known = np.isfinite(self.earnings + self.assets + self.saving)
        if not known.any():
            raise InputError(
                "Nobody has net worth at both ends of a period. Name its column with wealth=..., "
                "or use strategy='earnings', which needs none."
            )
        return known

    @property
    def checksum(self) -> str:
        """The SHA-256 of the numbers."""
        return checksum(self.earnings, self.assets, self.saving, self.clusters, self.weights)

    def _table(self, values: np.ndarray) -> pd.DataFrame:
        """Label a (person, period) array."""
        return pd.DataFrame(values, index=self.ids, columns=self.periods)


def checked_panel(panel: Any) -> RiskPanel:
    """Refuse anything but a `RiskPanel`."""
    if not isinstance(panel, RiskPanel):
        raise InputError(
            f"panel must be a RiskPanel; got {type(panel).__name__}. Use RiskPanel.read(...)."
        )
    return panel


class _Layout:
    """Where the rows of a long table go in a (person, period) array."""

    def __init__(self, index: pd.Index, notes: list[str]) -> None:
        self.person, ids = pd.factorize(index.get_level_values(0))
        dates = index.get_level_values(1).to_numpy()
        step = int(np.gcd.reduce(dates - dates.min())) or 1
        if step > 1:
            notes.append(f"The dates are {step} apart, and that is one period of the model.")
        self.column = (dates - dates.min()) // step
        self.shape = (len(ids), int(self.column.max()) + 1)
        if self.shape[0] * self.shape[1] > _MOST_CELLS:
            raise InputError(
                f"The periods run from {dates.min()} to {dates.max()}. Number them consecutively."
            )
        self.ids = pd.Index(ids, name=index.names[0])
        self.periods = pd.Index(dates.min() + step * np.arange(self.shape[1]), name=index.names[1])

    def wide(self, column: pd.Series) -> FloatArray:
        table = np.full(self.shape, np.nan)
        table[self.person, self.column] = column.to_numpy(dtype=float)
        return np.where(np.isfinite(table), table, np.nan)


def _suspicions(
    frame: pd.DataFrame, earnings: str, wealth: str | None, others: list[str | None]
) -> list[str]:
    """What the inspection finds in earnings and net worth, and codes in the other columns."""
    rows = {"people": frame.index.codes[0], "periods": frame.index.codes[1]}
    pay = frame[earnings].to_numpy(float)
    found = inspect_amounts(earnings, pay, logged=True, **rows)
    if looks_like_logs(pay):
        found.append(f"{earnings!r} looks like log earnings. Give the amounts, with 0 for none.")
    if wealth:
        found += inspect_amounts(wealth, frame[wealth].to_numpy(float), floor=False, **rows)
    for name in others:
        if name and frame[name].dtype.kind == "f":
            found += inspect_codes(name, frame[name].to_numpy())
    return found


def _status(column: pd.Series) -> pd.Series:
    """Return 1 for the employed, 0 for the unemployed and NaN for the unknown."""
    known = {value: _ANSWERS.get(str(value).strip().lower()) for value in column.dropna().unique()}
    for value in (value for value, status in known.items() if status is None):
        raise InputError(f"employed must be 1 or 0, true or false, yes or no; got {str(value)!r}.")
    return column.astype(object).map(known)


def _earnings(amounts: FloatArray, employed: FloatArray | None, notes: list[str]) -> FloatArray:
    """Return earnings with 0 for the unemployed, and NaN where the state cannot be told."""
    if employed is None:
        unusable, what = amounts < 0, "negative earnings"
    else:
        unusable, what = (employed == 1) & (amounts <= 0), "a job but no positive earnings"
        amounts = np.select([employed == 1, employed == 0], [amounts, 0.0], np.nan)
    if unusable.any():
        notes.append(f"Left out {np.count_nonzero(unusable):,} row(s) with {what}.")
    amounts = np.where(unusable, np.nan, amounts)
    if not (amounts > 0).any():
        raise InputError("Nobody in the panel is employed with positive earnings.")
    return amounts


def _weights(column: pd.Series) -> FloatArray:
    weights = column.to_numpy(dtype=float)
    if not (np.isfinite(weights).all() and weights.min() >= 0 and weights.max() > 0):
        raise InputError("Each person needs a weight of 0 or more, and some must be positive.")
    return weights / weights.mean()


@checked
def simulate_panel(
    model: RiskEquilibrium | RiskChain,
    n: int,
    periods: int,
    *,
    earnings_error: float = 0.0,
    wealth_error: float = 0.0,
    seed: Seed = None,
) -> pd.DataFrame:
    """Draw ``n`` people from the stationary law, and follow them for ``periods``.

    Parameters
    ----------
    model : solved EarningsRisk economy, or RiskChain
        A chain gives earnings without net worth.
    earnings_error, wealth_error : float
        Standard deviations of independent measurement errors in logs.

    Returns
    -------
    DataFrame
        Long, with ``id``, ``period``, ``earnings``, ``employed``, the true ``state``, and
        ``net_worth`` at the end of the period.
    """
    rng, n, periods = generator(seed), count("n", n), count("periods", periods)
    count("n * periods", n * periods, at_most=_MOST_CELLS)

    def measured(values: FloatArray, name: str, sd: float) -> FloatArray:
        sd = number(name, sd, at_least=0)
        return values * rng.lognormal(-(sd**2) / 2, sd, values.shape)

    if isinstance(model, RiskChain):
        states, pay, extra = model.chain.simulate(periods, people=n, seed=rng), model.values, {}
    elif isinstance(model, RiskEquilibrium):
        paths = model.household.simulate(n, periods, seed=rng)
        states, pay = paths.states, model.earnings
        extra = {"net_worth": measured(paths.saving, "wealth_error", wealth_error)}
    else:
        raise InputError("model must be a RiskChain or the result of EarningsRisk(...).solve().")
    ids, dates = np.indices((n, periods))
    earnings = measured(pay[states], "earnings_error", earnings_error)
    columns = {"id": ids, "period": dates + 1, "earnings": earnings, **extra}
    columns |= {"employed": (earnings > 0).astype(int), "state": states}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})
