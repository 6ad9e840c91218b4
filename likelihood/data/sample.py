"""A cross-section of household wealth."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError
from likelihood import _storage
from likelihood.data._arrays import has_rows, kept, marked_missing
from likelihood.data._notes import counted
from likelihood.data.design import SurveyDesign, checked_design, fingerprint

_PARTS = (
    *("wealth", "weights", "clusters", "states", "income", "notes", "name", "design"),
    *("income_kind", "state_labels", "scale"),
)


@checked
class WealthSample:
    """Households' wealth, with what else a survey says about them.

    Parameters
    ----------
    wealth : array_like, shape (n,)
        Net worth, in any one currency unit.
    weights : array_like, shape (n,), optional
        Survey weights; only their ratios matter.
    clusters : array_like, shape (n,), optional
        Labels of groups whose rows are not independent, such as one household's imputations.
    states : array_like of int, shape (n,), optional
        Each household's income state, counted from 0 in the order of the economy's levels. A
        pandas categorical of text goes in the order of its categories.
    income : array_like, shape (n,), optional
        Each household's income a year, in the unit of wealth. Zero or less counts as none.
    notes : iterable of str
        What a reader did to the data; summaries repeat it.
    name : str
        What figures call the wealth variable.
    state_labels : iterable of str, optional
        What the data call the states 0, 1, ...
    scale : float
        What the recorded amounts were multiplied by to give `wealth` and `income`. Codes and
        rounding are sought in the amounts as recorded.
    income_kind : {"labor", "total"}
        Whether `income` is labour income, or includes the interest on wealth too.
    design : SurveyDesign, optional
        Imputations, strata, frequency weights and replicate weights, for the standard errors.

    Notes
    -----
    A row that a masked array, or a nullable or categorical pandas type, marks as missing is
    dropped with a note. NaN in a plain array is an error.
    """

    _OBTAINED = "Make one with WealthSample(wealth, weights) or read_wealth(file)."

    def __init__(
        self,
        wealth: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        clusters: ArrayLike | None = None,
        states: ArrayLike | None = None,
        income: ArrayLike | None = None,
        notes: Iterable[str] = (),
        name: str = "wealth",
        state_labels: Iterable[str] | None = None,
        scale: float = 1.0,
        income_kind: str = "labor",
        design: SurveyDesign | None = None,
    ) -> None:
        notes = _texts("notes", notes)
        design = checked_design(design, 0 if design is None else np.size(wealth))
        rows = None if design is None else np.arange(np.size(wealth))
        columns = (wealth, weights, clusters, states, income, rows)
        wealth, weights, clusters, states, income, rows = without_missing(columns, notes)
        self.design = design if design is None or rows is columns[-1] else design._take(rows)
        if weights is None and self.design is not None:
            weights = self.design.frequencies
        if state_labels is None and (categories := _text_categories(states)) is not None:
            states, state_labels = categories.codes, categories.categories
        self.wealth = _checks.frozen(_checks.array("wealth", wealth, ndim=1))
        if not self.wealth.size:
            raise InputError("The sample is empty: wealth needs at least one observation.")
        self.weights = None if weights is None else self._weights(weights)
        self.clusters = None if clusters is None else self._clusters(clusters)
        self.states = None if states is None else self._states(states)
        self.income = None if income is None else self._income(income)
        self.income_kind = _checks.choice("kind of income", income_kind, ("labor", "total"))
        self.notes, self.name = tuple(notes), str(name)
        self.state_labels = None if states is None else self._state_labels(state_labels)
        self.scale = _checks.number("scale", scale, above=0)

    def __len__(self) -> int:
        return self.wealth.size

    def __repr__(self) -> str:
        extras = ("weights", "clusters", "states", "income", "design")
        given = [f", with {name}" for name in extras if getattr(self, name) is not None]
        return f"WealthSample({len(self):,} rows{''.join(given)})"

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other values for some of the constructor's arguments."""
        # The labels and the scale describe the states and the wealth that they came with.
        if "states" in changes:
            changes.setdefault("state_labels", None)
        if "wealth" in changes:
            changes.setdefault("scale", 1.0)
        return self._replaced("a sample", _PARTS, changes)

    def _replaced(self, what: str, names: tuple[str, ...], changes: dict[str, Any]) -> Self:
        for name in changes:
            _checks.choice(f"part of {what}", name, names)
        return type(self)(**{name: getattr(self, name) for name in names} | changes)

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 of the data."""
        columns = (self.wealth, self.weights, self.clusters, self.states, self.income)
        more = fingerprint(self.design, self.clusters is not None)
        return _storage.checksum(*columns, *more, *[[1.0]] * (self.income_kind == "total"))

    def _matching(self, name: str, values: Any) -> Any:
        if values.shape != self.wealth.shape:
            raise InputError(
                f"{name} needs one value for each of the {len(self):,} rows of wealth; "
                f"got shape {values.shape}."
            )
        return values

    def _weights(self, weights: ArrayLike) -> FloatArray:
        values = self._matching("weights", _checks.array("weights", weights))
        if (negative := np.flatnonzero(values < 0)).size:
            raise InputError(
                f"weights cannot be negative, but {negative.size:,} are: the first is "
                f"{values[negative[0]]:g}, at index {negative[0]}. Check the weight column."
            )
        if not values.any():
            raise InputError("All weights are zero. Check the weight column.")
        return _checks.frozen(values)

    def _clusters(self, clusters: ArrayLike) -> IntArray:
        codes, _ = pd.factorize(self._matching("clusters", np.asarray(clusters)))
        if codes.min() < 0:
            raise InputError(f"clusters has no label at index {codes.argmin()}. Give it one.")
        if self.design is not None and self.design.strata is not None:
            # Producers often number the clusters afresh in each stratum.
            codes, _ = pd.factorize(codes * (self.design.strata.max() + 1) + self.design.strata)
        return codes

    def _states(self, states: ArrayLike) -> IntArray:
        values = self._matching("states", _checks.array("states", states))
        if (bad := np.flatnonzero((values < 0) | (values != np.round(values)))).size:
            raise InputError(
                "states must be whole numbers that count the income states from 0; "
                f"index {bad[0]} has {values[bad[0]]:g}."
            )
        return values.astype(np.int64)

    def _state_labels(self, labels: Iterable[str] | None) -> tuple[str, ...] | None:
        if labels is None or self.states is None:
            return None
        names = tuple(_texts("state_labels", labels))
        if len(names) <= self.states.max():
            raise InputError(
                f"state_labels names {len(names)} states, but states reaches {self.states.max()}."
            )
        return names

    def _income(self, income: ArrayLike) -> FloatArray:
        values = self._matching("income", _checks.array("income", income))
        if values.max() <= 0:
            raise InputError(
                "Some income must be positive, since its log is modelled. If these are logs, "
                "exponentiate them."
            )
        return _checks.frozen(values)


def _texts(name: str, values: Any) -> list[str]:
    if not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list of strings; got {values!r}.")
    return [values] if isinstance(values, str) else list(map(str, values))


def without_missing(columns: tuple[Any, ...], notes: list[str]) -> tuple[Any, ...]:
    """The columns without the rows that any of their containers marks as missing."""
    marks = [mark for mark in map(marked_missing, columns) if mark is not None and mark.any()]
    marks = [mark for mark in marks if mark.ndim == 1 and has_rows(columns[0], len(mark))]
    if not marks:
        return columns
    keep = ~np.any(marks, axis=0)
    notes.append(f"Dropped {counted(int((~keep).sum()), 'row')} with a masked or missing value.")
    return tuple(kept(column, keep) for column in columns)


def _text_categories(states: Any) -> pd.Categorical | None:
    if not isinstance(getattr(states, "dtype", None), pd.CategoricalDtype):
        return None
    states = pd.Categorical(states)
    return None if pd.api.types.is_numeric_dtype(states.categories) else states
