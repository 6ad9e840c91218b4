"""Replicate weights, from a survey's own file or from a second one."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ctmodels._checks import number
from ctmodels._typing import FloatArray, IntArray
from ctmodels.errors import InputError
from likelihood.data._names import SCF_IDS, SCF_ROW_IDS, Column, first_present, key
from likelihood.data._notes import counted, listed, quoted
from likelihood.data.design import METHODS, ReplicateWeights
from likelihood.data.table import Role, Table, open_table

# The producers' own names: the SCF's go with multiplicities mm1 to mm999, and wr0001 is the HFCS's.
_KNOWN = {"wt1b": "scf", "wr": "bootstrap"}
_USUAL_IDS = (*SCF_IDS, "id", "household", "hhid", "sa0010", "nquest")
_OF_ONE_FILE = ("sheet", "member", "header")  # options that say nothing of a second file


def numbered(table: Table, stem: str) -> list[str]:
    """Return the columns whose names are ``stem`` and a number, in the numbers' order.

    A ``*`` in the stem says where the number stands.
    """
    before, _, after = (re.escape(key(part)) for part in stem.partition("*"))
    pattern = re.compile(f"{before}([0-9]{{1,9}}){after}")
    found = [(int(m[1]), name) for name in table.names if (m := pattern.fullmatch(key(name)))]
    return [name for _, name in sorted(found)]


class ReplicateColumns(NamedTuple):
    """The columns of replicate weights in one table, and those that multiply them."""

    weights: list[str]
    multiplicities: list[str]
    method: str | None

    @classmethod
    def of(cls, table: Table, given: str | Sequence[Column] | None) -> "ReplicateColumns":
        """Find the columns that were named, or else those of a survey that is known."""
        if given is None or isinstance(given, str):
            stems = list(_KNOWN) if given is None else [given]
            names = next((found for s in stems if len(found := numbered(table, s)) > 1), [])
        else:
            names = [table.name(column) for column in given]
        if not names:
            wanted = "replicate weights" if given is None else f"{quoted(given)} and a number"
            raise InputError(
                f"{table.source} has no columns named {wanted}. For repw1, repw2, ... give "
                f"--replicate-weights repw. Its columns are {listed(table.names)}."
            )
        method = _KNOWN.get(key(names[0]).rstrip("0123456789"))
        if method != "scf":
            return cls(names, [], method)
        counts = {int(key(name)[2:]): name for name in numbered(table, "mm")}
        numbers = [int(key(name)[4:]) for name in names]
        if absent := [f"mm{k}" for k in numbers if k not in counts]:
            raise InputError(
                f"The SCF's replicate weights are multiplied by how often each household was "
                f"drawn, but {table.source} lacks {listed(absent, 3)}. Use the whole file."
            )
        return cls(names, [counts[k] for k in numbers], method)

    @property
    def roles(self) -> dict[Column, Role]:
        """The columns to read."""
        return dict.fromkeys([*self.weights, *self.multiplicities], "number")

    def values(self, table: Table, frame: pd.DataFrame) -> FloatArray:
        """Return the weights, shape (rows, replicates)."""
        weights = frame[self.weights].to_numpy(np.float64)
        if self.multiplicities:  # Both are blank for a household that a replicate did not draw.
            counts = frame[self.multiplicities].to_numpy(np.float64)
            return np.fmax(weights, 0.0) * np.fmax(counts, 0.0)
        if (blank := np.argwhere(np.isnan(weights))).size:
            raise InputError(
                f"{table.place(frame.index[blank[0, 0]], self.weights[blank[0, 1]])}: the "
                "replicate weight is missing. If the replicate leaves that household out, write 0."
            )
        return weights


def joined(
    source: Any,
    given: str | Sequence[Column] | None,
    ids: pd.DataFrame,
    id: Column | None,
    options: dict[str, Any],
    notes: list[str],
) -> tuple[FloatArray, IntArray, str | None]:
    """Return a second file's replicate weights, the row of each of ``ids``, and their method."""
    options = {name: x for name, x in options.items() if name not in _OF_ONE_FILE}
    with open_table(source, [], options, checksum=False) as table:
        columns = ReplicateColumns.of(table, given)
        ours, theirs = _id_pair(ids, table, id)
        roles: dict[Column, Role] = {theirs: "label"}
        frame = table.read(roles | columns.roles)
    weights, own, other = columns.values(table, frame), _ids(ids[ours]), _ids(frame[theirs])
    _, first, label = np.unique(other, return_index=True, return_inverse=True)
    repeated = first.size < other.size and columns.method != "scf"
    if repeated and (differ := (weights != weights[first][label]).any(axis=1)).any():
        raise InputError(
            f"{table.source} has different weights for one id, {quoted(other[differ][0])}. "
            "Name a column that tells the households apart, with --id."
        )
    rows = pd.Index(other[first]).get_indexer(own)
    if (lost := np.unique(own[rows < 0])).size:
        raise InputError(
            f"{table.source} has no replicate weights for {counted(lost.size, 'household')}: "
            f"{listed(lost, 3)}. Check that both files are of one wave, and that {quoted(ours)} "
            f"and {quoted(theirs)} are the same id (--id)."
        )
    notes += [*table.notes, f"Replicate weights from {table.source} were joined on {quoted(ours)}."]
    return weights[first], rows, columns.method


def id_columns(table: Table, id: Column | None) -> list[str]:
    """Return the survey's columns on which a second file may be joined."""
    if id is not None:
        return [table.name(str(id).partition("=")[0])]
    return [name for usual in _USUAL_IDS if (name := first_present([usual], table.names))]


def _id_pair(ids: pd.DataFrame, table: Table, id: Column | None) -> tuple[str, str]:
    if id is not None:
        return ids.columns[0], table.name(str(id).rpartition("=")[2])
    for name in ids.columns:
        usual = SCF_IDS if key(name) in SCF_IDS else [key(name)]
        if (theirs := first_present(usual, table.names)) is not None:
            return name, theirs
    raise InputError(
        f"Say with --id which column identifies a household both in the survey and in "
        f"{table.source}. If its names differ, write --id ours=theirs."
    )


def _ids(column: pd.Series) -> np.ndarray:
    """Return labels as text, so that 7, 7.0 and 007 are one."""
    text = column.astype(str).str.strip().str.replace(r"^0*(\d+)(?:\.0*)?$", r"\1", regex=True)
    return (text.str[:-1] if key(column.name) in SCF_ROW_IDS else text).to_numpy(str)


def replicate_weights(
    weights: FloatArray, rows: IntArray, method: str | None, full: FloatArray, notes: list[str]
) -> ReplicateWeights:
    """Return the replicates of a sample. ``method`` may be ``fay:0.3``, or ``jackknife:0.9``."""
    if method is None:
        raise InputError(
            "The variance depends on how the replicate weights were made, which the survey's "
            f"manual says. Give --replicate-method: {', '.join(METHODS)}, or fay:0.3 for a factor "
            "other than 0.5."
        )
    name, _, text = method.lower().partition(":")
    extra = {"fay" if name == "fay" else "coefficients": number(method, text)} if text else {}
    usual = weights.mean(axis=1)[rows]
    # Whole weights average to the survey's own, up to a constant, and factors average to 1.
    if np.std(usual / full) / np.mean(usual / full) > np.std(usual) / np.mean(usual) + 1e-9:
        notes.append("The replicate weights are factors, and were multiplied by the weights.")
        own = np.bincount(rows, full, len(weights)) / np.maximum(
            np.bincount(rows, None, len(weights)), 1
        )
        weights = weights * own[:, None]
    return ReplicateWeights(weights, name, rows=rows, **extra)
