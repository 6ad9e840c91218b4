"""From a cross-section to a `WealthSample`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence, Sized
from typing import Any

import pandas as pd

from ctmodels._arguments import checked, expect
from ctmodels._checks import number
from ctmodels.errors import InputError
from likelihood.data._cells import kind_of
from likelihood.data._design_columns import Columns, DesignReader
from likelihood.data._names import SCF_IDS, SCF_ROW_IDS, Column, first_present, key
from likelihood.data._notes import in_full, listed, quoted
from likelihood.data._states import coded_states
from likelihood.data._summaries import unlabelled_sums
from likelihood.data.grouped import is_example, read_example
from likelihood.data.sample import WealthSample
from likelihood.data.table import Role, Table, drop_rows, open_table

_ROLES: dict[str, Role] = {
    "wealth": "number",
    "weight": "number",
    "cluster": "label",
    "state": "label",
    "income": "number",
    "imputation": "label",
    "strata": "label",
    "frequency": "number",
    "by": "label",
}
_REPLICATE_ARGUMENTS = ("replicates", "replicate_file", "replicate_method", "id")
_SCF = {"wealth": ("networth",), "weight": ("wgt",), "cluster": SCF_IDS}
_USUAL_WEALTH = ("wealth", "networth")
_WEIGHT = re.compile(
    r"[a-z]*(?:weights?|wgt|wght)[0-9]*|(?:p|hh?|fam|per)?wt|x42001|hw0010|peso(?:fit)?"
)
_NOT_WEALTH = re.compile(
    rf"{_WEIGHT.pattern}|(?:hh?|p|case|person|household|family|fam|resp)?(?:id|no|nr|number)"
    r"|idcode|household|person|serial|year|wave|age"
)
_INDEX_NAMES = ("index", "indexlevel0", "unnamed:0", "rownames")


@checked
def read_wealth(
    source: Any,
    *,
    wealth: Columns = None,
    weight: Column | None = None,
    cluster: Column | None = None,
    state: Column | None = None,
    income: Columns = None,
    scale: float = 1.0,
    state_order: Sequence[str | float] | None = None,
    income_kind: str | None = None,
    imputation: Column | None = None,
    strata: Column | None = None,
    frequency: Column | None = None,
    replicates: str | Sequence[Column] | None = None,
    replicate_file: Any = None,
    replicate_method: str | None = None,
    id: Column | None = None,
    **options: Any,
) -> WealthSample:
    """Read a cross-section of households.

    Parameters
    ----------
    source
        Anything that `read_table` takes; or ``"example:us"``, the brackets that come with the
        library, computed from the 2016 Survey of Consumer Finances.
    wealth : name or position from 1, optional
        Not needed for a lone numeric column, a column named wealth or networth, or a summary
        extract of the Survey of Consumer Finances, whose weights and households are found too.
        Several names, or a pattern such as ``"nw*"`` for nw1, nw2, ..., are imputations.
    weight, cluster : name or position, optional
        Survey weights, and labels of rows that belong together. ``""`` means none.
    state : name or position, optional
        Income states, as numbers or text. They are coded 0, 1, ... in sorted order, or in
        the order of an ordered pandas categorical.
    income : name or position, optional
        Income a year.
    income_kind : {"labor", "total"}, optional
        By default labour income, except for the SCF's column ``income``, which is the total.
    scale : float
        Wealth and income are multiplied by this: 0.001 turns dollars into thousands.
    state_order : sequence, optional
        The states from the lowest income to the highest, such as ``["unemployed", "employed"]``.
    imputation, strata, frequency : name or position, optional
        The columns of a `SurveyDesign`. The imputations of the SCF and the HFCS are found without
        being named; ``imputation=""`` means none.
    replicates : str or sequence of names, optional
        The columns of replicate weights, or their stem: ``"repw"`` for repw1, repw2, ...
    replicate_file : optional
        A second file that holds them. Those of the SCF and the HFCS need no ``replicates``.
    replicate_method : str, optional
        As in `ReplicateWeights`. ``"fay:0.3"`` gives Fay's factor, and ``"jackknife:0.9"`` or the
        like the producer's own coefficient. Not needed for the SCF and the HFCS.
    id : name, optional
        The household's id in both files, or ``"ours=theirs"``. Usual names are found.
    **options
        The fields of `ReadOptions`.

    Returns
    -------
    WealthSample
        Without the rows that have a missing value or a zero weight. Its
        ``notes`` say how many went and why, and what was recognised.
    """
    every = (wealth, weight, cluster, state, income, imputation, strata, frequency)
    arguments: dict[str, Any] = dict(zip(_ROLES, (*every, None), strict=True))
    arguments |= {"scale": scale, "state_order": state_order, "income_kind": income_kind, "id": id}
    arguments |= {"replicate_file": replicate_file, "replicate_method": replicate_method}
    return read_labelled(source, replicates=replicates, **arguments, **options)[0]


@checked
def read_labelled(
    source: Any,
    *,
    scale: float = 1.0,
    state_order: Sequence[str | float] | None = None,
    income_kind: str | None = None,
    **options: Any,
) -> tuple[WealthSample, Any]:
    """Return what :func:`read_wealth` does, and each row's label in the column ``by``."""
    scale = number("scale", scale, above=0)
    given = {part: options.pop(part, None) for part in _ROLES}
    for part, column in given.items():
        summed = part in ("wealth", "income")
        expect(part, column, Column | Iterable[Column] | None if summed else Column | None)
        if isinstance(column, Sized) and not isinstance(column, str) and not len(column):
            raise InputError(f"{part} names no column. Give at least one, or leave it out.")
    second = {name: options.pop(name, None) for name in _REPLICATE_ARGUMENTS}
    if is_example(source):
        asked = given | {"replicate-weights": next(filter(None, second.values()), None)}
        if named := [part for part, column in asked.items() if column is not None]:
            raise InputError(f"{source} is a table of brackets, with no columns for --{named[0]}.")
        return read_example(source, scale), None
    named_cluster = given["cluster"]
    wanted = [column for column in given.values() if isinstance(column, Column)]
    with open_table(source, wanted, options, checksum=False) as table:
        reader = DesignReader(table, **second)
        columns = _chosen_columns(table, given := reader.single(given))
        roles = {column: _ROLES[part] for part, column in columns.items()}
        frame = table.read(roles | reader.roles(given, columns) | roles)
    frame = usable_rows(table, reader.numbered(frame, columns), columns)
    parts, design = reader.finish({p: frame[c] for p, c in columns.items()}, frame, options)
    if named_cluster is None and key(columns.get("cluster")) in SCF_ROW_IDS:
        parts["cluster"] = pd.to_numeric(parts["cluster"], "coerce") // 10
    income_kind = _income_kind(table, columns, income_kind)
    states = labels = None
    if "state" in parts:
        states, labels = coded_states(table, parts["state"], columns["state"], state_order)
    elif state_order is not None:
        raise InputError("--state-order orders the labels of a column. Name it with --state.")
    sample = WealthSample(
        parts["wealth"].to_numpy() if scale == 1 else parts["wealth"].to_numpy() * scale,
        parts.get("weight"),
        clusters=parts.get("cluster"),
        states=states,
        income=parts["income"].to_numpy() * scale if "income" in parts else None,
        notes=dict.fromkeys(table.notes),
        name=table.name(columns["wealth"]) if not table.sheet.headerless else "wealth",
        state_labels=labels,
        scale=scale,
        income_kind=income_kind,
        design=design,
    )
    return sample, parts.get("by")


def _chosen_columns(table: Table, given: dict[str, Column | None]) -> dict[str, Column]:
    scf = {part: first_present(names, table.names) for part, names in _SCF.items()}
    if key(scf["cluster"]) in SCF_ROW_IDS and not _has_imputations(table, str(scf["cluster"])):
        scf["cluster"] = None
    if all(scf.values()) and (found := [part for part in scf if given[part] is None]):
        given = given | {part: scf[part] for part in found}
        uses = ", ".join(f"{part} from {scf[part]}" for part in found)
        table.notes += [
            "Recognised a summary extract of the Survey of Consumer Finances, which has five "
            f"imputations of each household: {uses}.",
            "The Federal Reserve reissues old waves in the dollars of its latest one, so amounts "
            "need not be in those of the survey's year.",
        ]
    columns = {part: column for part, column in given.items() if column not in (None, "")}
    taken = {table.position(column): part for part, column in columns.items() if column is not None}
    if "wealth" not in columns:
        columns = {"wealth": _evident_wealth(table, set(taken)), **columns}
    elif len(taken) < len(columns):
        raise InputError(f"One column is given twice among --{', --'.join(columns)}.")
    unused = next((name for name in table.names if _WEIGHT.fullmatch(key(name))), None)
    if given["weight"] is None and unused not in (None, columns["wealth"], given.get("frequency")):
        table.notes.append(f"Column {quoted(unused)} is not used; --weight would weight by it.")
    return {part: column for part, column in columns.items() if column is not None}


def _income_kind(table: Table, columns: dict[str, Column], given: str | None) -> str:
    if "income" not in columns:
        if given is not None:
            raise InputError("--income-kind describes a column. Name it with --income.")
        return "labor"
    names = [key(table.name(columns[part])) for part in ("wealth", "income")]
    if (
        given is None
        and names == ["networth", "income"]
        and first_present(["wageinc"], table.names)
    ):
        table.notes.append("The SCF's income is total income; its labour income is wageinc.")
        return "total"
    return "labor" if given is None else given.lower().replace("labour", "labor")


def _evident_wealth(table: Table, taken: set[int]) -> Column:
    every = table.every_column()
    free = {k: c for k, c in every.items() if k not in taken and not _is_index(table, k)}
    candidates = [c for c in free.values() if key(c) in _USUAL_WEALTH]
    if not candidates:
        # A column of mostly "Refused" is a candidate as well, if it has any amounts.
        filled = [c for k, c in free.items() if "number" in map(kind_of, table.sheet.preview(k))]
        candidates = filled or [c for k, c in free.items() if table.kind(k) == "missing"]
    if len(every) == 1:
        return next(iter(every.values()))
    if len(candidates) == 1 and not _NOT_WEALTH.fullmatch(key(candidates[0])):
        table.notes.append(f"Wealth is taken from column {quoted(candidates[0])}.")
        return candidates[0]
    if {"lower", "upper"} <= set(map(key, table.names)):
        raise InputError(
            f"{table.source} seems to be a table of brackets. Say so with --brackets lower,upper, "
            "and name the column of shares or counts with --weight."
        )
    if table.sheet.headerless:
        raise InputError(
            f"{table.source} has {len(every)} columns and no header. Say which is which by number, "
            "as in --wealth 1 --weight 2."
        )
    raise InputError(
        f"Say with --wealth which column of {table.source} holds wealth: "
        f"{listed(candidates if candidates[1:] else table.names)}."
    )


def _has_imputations(table: Table, column: str) -> bool:
    """Whether the column starts with the five numbers of one household's imputations."""
    first = pd.to_numeric(pd.Series(table.sheet.preview(table.position(column))[:5]), "coerce")
    return (first % 10).tolist() == [1, 2, 3, 4, 5]


def _is_index(table: Table, k: int) -> bool:
    """Whether the column is the row count that pandas and R write beside the data."""
    if key(table.names[k]) in _INDEX_NAMES:
        return True
    unnamed = k == 0 and table.names[0] == "1" and not table.sheet.headerless
    return unnamed and table.names[1:2] not in ([], ["2"])


def usable_rows(table: Table, frame: pd.DataFrame, columns: dict[str, Column]) -> pd.DataFrame:
    """Drop, with a note, the rows with a missing value, a total or a weight of zero."""

    def drop(where: Any, part: str, why: str) -> pd.DataFrame:
        return drop_rows(frame, where, f"{quoted(table.name(columns[part]))} {why}", table.notes)

    for part, column in columns.items():
        frame = drop(frame[column].isna(), part, "is missing")
    sums = unlabelled_sums(frame[columns["wealth"]].to_numpy())
    frame = drop(sums, "wealth", f"is the total of the rows {'below' if sums[0] else 'above'}")
    if "weight" in columns:
        weights = frame[columns["weight"]]
        if weights.min() < 0:
            row = weights.lt(0).idxmax()
            raise InputError(
                f"{table.place(row, columns['weight'])}: the weight {in_full(weights[row])} is "
                "negative. Correct it, or if it is a code for no answer, declare it with --missing."
            )
        frame = drop(weights == 0, "weight", "is zero")
    if "frequency" in columns:
        frame = drop(frame[columns["frequency"]] == 0, "frequency", "is zero")
    return frame
