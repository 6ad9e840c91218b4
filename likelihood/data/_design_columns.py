"""From a survey's columns to its design: imputations, strata, frequencies and replicates."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ctmodels.errors import InputError
from likelihood.data import _replicates
from likelihood.data._names import SCF_IDS, SCF_ROW_IDS, Column, first_present, key, matches
from likelihood.data._notes import counted, quoted
from likelihood.data.design import SurveyDesign
from likelihood.data.table import Role, Table, drop_rows

Columns = Column | Sequence[Column] | None
_SCF_COPIES = 5
_HOUSEHOLDS = ("household", "hhid", "caseid", "id")
# The HFCS's name, that of many copies of the SCF, and those that Stata, R's mice and SAS write.
_USUAL_IMPUTATIONS = ("im0100", "implicate", "imputation", "mim", "mj")


@dataclass
class DesignReader:
    """Reads what :func:`read_wealth` was told of a design, and recognises the rest.

    Call :meth:`single`, :meth:`roles`, :meth:`numbered` and :meth:`finish`, in that order.
    """

    table: Table
    replicates: str | Sequence[Column] | None = None
    replicate_file: Any = None
    replicate_method: str | None = None
    id: Column | None = None
    _wide: dict[str, list[Column]] = field(default_factory=dict)
    _own: _replicates.ReplicateColumns | None = None
    _ids: list[str] = field(default_factory=list)
    _household: Column | None = None

    def single(self, given: dict[str, Any]) -> dict[str, Column | None]:
        """Return one column for each part: the first, where there is one for each imputation."""
        listed = {part: self._several(given[part]) for part in ("wealth", "income")}
        self._wide = {part: names for part, names in listed.items() if len(names) > 1}
        if len({len(names) for names in self._wide.values()}) > 1:
            raise InputError("--wealth and --income must have the same number of imputations.")
        if self._wide and given["imputation"]:
            raise InputError("Give either --imputation, or a column for each imputation.")
        given = given | {part: names[0] for part, names in listed.items() if names}
        usual = first_present(_USUAL_IMPUTATIONS, self.table.names)
        if given["imputation"] is None and not self._wide and self._counts_copies(usual):
            self.table.notes.append(f"Column {quoted(usual)} numbers the imputations.")
            given["imputation"] = usual
        return given

    def _several(self, given: Columns) -> list[Column]:
        if given is None or isinstance(given, int):
            return []
        if not isinstance(given, str):
            return list(given)
        if matches(given, self.table.names):
            return []
        if "*" in given:
            return list(_replicates.numbered(self.table, given))
        return [name.strip() for name in given.split(",")] if "," in given else []

    def _counts_copies(self, name: str | None) -> bool:
        """Whether a column numbers the imputations, and does not merely flag imputed answers."""
        if name is None:
            return False
        cells = pd.to_numeric(
            pd.Series(self.table.sheet.preview(self.table.position(name))), "coerce"
        )
        return key(name) != "imputation" or cells.max() > 1

    def roles(
        self, given: dict[str, Column | None], columns: dict[str, Column]
    ) -> dict[Column, Role]:
        """Return the further columns to read."""
        table, roles = self.table, dict[Column, Role]()
        roles |= {name: "number" for names in self._wide.values() for name in names}
        if self.replicate_file is not None:
            self._ids = _replicates.id_columns(table, self.id)
        elif self.replicates is not None:
            self._own = _replicates.ReplicateColumns.of(table, self.replicates)
            roles |= self._own.roles
        elif self.replicate_method is not None or self.id is not None:
            flag = "--id" if self.replicate_method is None else "--replicate-method"
            raise InputError(f"{flag} goes with --replicate-weights or --replicate-file.")
        if given["imputation"] is None and given["cluster"] != "" and not self._wide:
            names = {
                key(table.name(columns[part])) for part in ("wealth", "weight") if part in columns
            }
            cluster = columns.get("cluster")
            if cluster is not None and key(table.name(cluster)) in SCF_IDS:
                self._household = cluster
            elif "networth" in names and first_present(["wgt"], table.names):
                self._household = cluster or first_present(_HOUSEHOLDS, table.names)
        labels = [*self._ids, *([] if self._household is None else [self._household])]
        return roles | dict.fromkeys(labels, "label")

    def numbered(self, frame: pd.DataFrame, columns: dict[str, Column]) -> pd.DataFrame:
        """Put the replicates aside, and number the imputations, before any row is dropped."""
        self._whole = frame
        frame = frame[list(dict.fromkeys(columns.values()))]
        self._copy, self._households = self._scf_copies(columns)
        if "imputation" in columns:
            # Stata and mice keep the data as they were, with their gaps, as imputation 0.
            original = pd.to_numeric(frame[columns["imputation"]].astype(object), "coerce") == 0
            gaps = frame[columns["wealth"]].isna()
            if gaps[original].any() and not gaps[~original].any():
                why = "the imputation is 0, the data before their gaps were filled"
                frame = drop_rows(frame, original, why, self.table.notes)
        return frame

    def _scf_copies(self, columns: dict[str, Column]) -> tuple[Any, Any]:
        """Return each row's imputation and household, if every household has the SCF's five."""
        if self._household is None:
            return None, None
        name, ids = self.table.name(self._household), self._whole[self._household]
        if key(name) in SCF_ROW_IDS:
            numbers = pd.to_numeric(ids.astype(object), "coerce")
            whole = (numbers % 10).isin(range(1, _SCF_COPIES + 1)).all()
            return ((numbers % 10).to_numpy(), None) if whole else (None, None)
        codes = pd.factorize(ids)[0]
        if key(name) in SCF_IDS and "by" not in columns:  # Its rows may have been sorted.
            households = codes
        else:
            households = np.cumsum(np.diff(codes, prepend=codes[0]) != 0)
        if codes.min() < 0 or (np.bincount(households) != _SCF_COPIES).any():
            return None, None
        if key(name) not in SCF_IDS:
            self.table.notes.append(
                f"Each {quoted(name)} has five rows in a row, as in the Survey of Consumer "
                'Finances, and they are taken as its imputations. --imputation "" turns that off.'
            )
        return pd.Series(households).groupby(households).cumcount().to_numpy(), households

    def finish(
        self, parts: dict[str, Any], frame: pd.DataFrame, options: dict[str, Any]
    ) -> tuple[dict[str, Any], SurveyDesign]:
        """Return the parts of the rows that were kept, one row an imputation, and their design."""
        parts = {part: column.reset_index(drop=True) for part, column in parts.items()}
        at = self._positions(frame)
        if self._copy is not None:
            parts["imputation"] = self._copy[at]
        if self._households is not None:
            parts.setdefault("cluster", self._households[at])
        if self._wide:
            parts, at = self._stacked(parts, at)
        if "frequency" in parts:
            parts["weight"] = parts["frequency"] * parts.get("weight", 1.0)
        return parts, SurveyDesign(
            imputations=parts.get("imputation"),
            strata=parts.get("strata"),
            frequencies=parts.get("frequency"),
            replicates=self._replicates(at, parts.get("weight"), options),
        )

    def _positions(self, frame: pd.DataFrame) -> np.ndarray:
        """Return where the rows that were kept stood among all that were read."""
        if len(frame) == len(self._whole):
            return np.arange(len(frame), dtype=np.int32)
        return self._whole.index.get_indexer(frame.index)

    def _stacked(self, parts: dict[str, Any], at: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
        copies = len(next(iter(self._wide.values())))
        again = np.tile(np.arange(at.size), copies)
        long = pd.DataFrame(parts).iloc[again].reset_index(drop=True)
        long["imputation"] = np.repeat(np.arange(copies), at.size)
        if "frequency" not in parts and "cluster" not in parts:
            long["cluster"] = again
        for part, names in self._wide.items():
            long[part] = self._whole[names].to_numpy(np.float64)[at].ravel(order="F")
        self.table.notes.append(
            f"The {copies} columns of {next(iter(self._wide))} are imputations."
        )
        filled = long[list(self._wide)].notna().all(axis=1).to_numpy()
        if not filled.all():
            self.table.notes.append(
                f"Dropped {counted(int((~filled).sum()), 'missing imputation')}."
            )
        return dict(long[filled].items()), at[again][filled]

    def _replicates(self, at: np.ndarray, weight: Any, options: dict[str, Any]) -> Any:
        notes = self.table.notes
        if self.replicate_file is not None:
            ids = self._whole[self._ids].iloc[at]
            source = self.replicate_file
            weights, rows, method = _replicates.joined(
                source, self.replicates, ids, self.id, options, notes
            )
        elif self._own is not None:
            used, rows = np.unique(at, return_inverse=True)
            weights, method = self._own.values(self.table, self._whole.iloc[used]), self._own.method
        else:
            return None
        method = self.replicate_method or method
        full = np.ones(at.size) if weight is None else np.asarray(weight, dtype=np.float64)
        return _replicates.replicate_weights(weights, rows, method, full, notes)
