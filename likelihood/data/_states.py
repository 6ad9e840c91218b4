"""From a column of labels to income states 0, 1, ..., from the lowest income to the highest."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ctmodels._checks import MAX_STATES
from ctmodels._typing import IntArray
from ctmodels.errors import InputError
from likelihood.data._cells import parse_number
from likelihood.data._names import Column
from likelihood.data._notes import listed, quoted
from likelihood.data.table import Table

_SHOWN = 20
Key = tuple[float, str]


def coded_states(
    table: Table, states: pd.Series, column: Column, order: Iterable[Any] | None
) -> tuple[IntArray, list[str]]:
    """Each row's state, and the states' labels. A state in `order` need not occur in the data."""
    name, position = quoted(table.name(column)), table.position(column)
    codes, seen = pd.factorize(states)
    if len(seen) > MAX_STATES:
        raise InputError(
            f"Column {name} has {len(seen):,} different values, too many "
            "for income states. For an amount of income, use --income."
        )
    keys = [_sort_key(value) for value in seen]
    meanings = table.sheet.value_labels.get(position, {})
    spelt = {k: str(meanings.get(x, x)) for k, x in reversed(list(zip(keys, seen, strict=True)))}
    how = "the order given"
    if order is None and position in table.sheet.orders:
        order = [label for label in table.sheet.orders[position] if _sort_key(label) in spelt]
        how = "the order of its categories"
    if order is None:
        ranked, how = dict(sorted(spelt.items())), "sorted order"
    else:
        ranked = _in_order(spelt, order, name)
    labels, rank = list(ranked.values()), {k: j for j, k in enumerate(ranked)}
    coding = ", ".join(f"{j} for {quoted(label)}" for j, label in enumerate(labels[:_SHOWN]))
    table.notes.append(
        f"The states in column {name} are coded in {how}: {coding}"
        f"{', ...' if len(labels) > _SHOWN else ''}."
        + " State 0 has the lowest income; --state-order gives another order."
        * (order is None)
    )
    return np.array([rank[k] for k in keys])[codes], labels


def _in_order(spelt: dict[Key, str], order: Any, name: str) -> dict[Key, str]:
    """The states as `order` ranks them. It may name a labelled code by its number or its label."""
    if not isinstance(order, Iterable):
        raise InputError(f"state_order must be a list of the states' labels; got {order!r}.")
    order = order.split(",") if isinstance(order, str) else list(order)
    by_label = {_sort_key(label): k for k, label in spelt.items()}
    keys = [k if (k := _sort_key(label)) in spelt else by_label.get(k, k) for label in order]
    if len(set(keys)) < len(keys):
        raise InputError(f"--state-order names a state twice: {listed(order)}.")
    if left := [label for k, label in spelt.items() if k not in keys]:
        raise InputError(
            f"--state-order leaves out {listed(left)}, which column {name} has. List every "
            "state, or declare those that are no answer with --missing."
        )
    return {k: spelt.get(k, str(label)) for k, label in zip(keys, order, strict=True)}


def _sort_key(label: object) -> Key:
    """Numbers go by value and before text; in text, case and a final point do not matter."""
    text = " ".join(str(label).split())
    if value := parse_number(text):
        return next(iter(value.readings.values())), ""
    return np.inf, text.casefold().rstrip(".")
