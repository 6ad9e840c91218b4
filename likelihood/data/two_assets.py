"""A cross-section of households' liquid and illiquid wealth."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from likelihood import _storage
from likelihood.data._names import Column
from likelihood.data.sample import WealthSample, without_missing
from likelihood.data.table import Role, open_table
from likelihood.data.wealth import usable_rows

_PARTS = ("liquid", "illiquid", "weights", "clusters", "notes", "liquid_name", "name", "scale")


@checked
class TwoAssetSample(WealthSample):
    """Households' liquid and illiquid wealth, for a likelihood of a ``TwoAssetHousehold``.

    It is a :class:`WealthSample` whose ``wealth`` is the illiquid part.

    Parameters
    ----------
    liquid, illiquid : array_like, shape (n,)
        In one currency unit, each net of the debts that belong with it.
    weights, clusters, notes, scale
        As in :class:`WealthSample`.
    liquid_name, name : str
        What figures call liquid and illiquid wealth.
    """

    def __init__(
        self,
        liquid: ArrayLike,
        illiquid: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        clusters: ArrayLike | None = None,
        notes: Iterable[str] = (),
        liquid_name: str = "liquid wealth",
        name: str = "illiquid wealth",
        scale: float = 1.0,
    ) -> None:
        notes = [notes] if isinstance(notes, str) else list(notes)
        columns = without_missing((illiquid, liquid, weights, clusters), notes)
        illiquid, liquid, weights, clusters = columns
        super().__init__(illiquid, weights, clusters=clusters, notes=notes, name=name, scale=scale)
        self.liquid = _checks.frozen(self._matching("liquid", _checks.array("liquid", liquid)))
        self.liquid_name = str(liquid_name)

    @property
    def illiquid(self) -> FloatArray:
        """Illiquid wealth."""
        return self.wealth

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other values for some of the constructor's arguments."""
        return self._replaced("a sample of two assets", _PARTS, changes)

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 of the data."""
        return _storage.checksum(self.liquid, self.wealth, self.weights, self.clusters)

    def __repr__(self) -> str:
        return super().__repr__().replace("WealthSample", "TwoAssetSample")


@checked
def read_two_assets(
    source: Any,
    *,
    liquid: Column,
    illiquid: Column | None = None,
    wealth: Column | None = None,
    weight: Column | None = None,
    cluster: Column | None = None,
    scale: float = 1.0,
    **options: Any,
) -> TwoAssetSample:
    """Read households' liquid and illiquid wealth.

    Parameters
    ----------
    source
        Anything that `read_table` takes.
    liquid : name or position from 1
    illiquid, wealth : name or position
        Give one: illiquid wealth itself, or net worth, of which it is all that is not liquid.
    weight, cluster, scale, **options
        As in `read_wealth`.
    """
    if (illiquid is None) == (wealth is None):
        raise InputError(
            "With --liquid, name either the column of illiquid wealth (--illiquid), or that of net "
            "worth (--wealth), from which liquid wealth is then taken away."
        )
    scale = _checks.number("scale", scale, above=0)
    given = {"wealth": illiquid if wealth is None else wealth, "liquid": liquid}
    given |= {"weight": weight, "cluster": cluster}
    columns = {part: column for part, column in given.items() if column not in (None, "")}
    roles: dict[Any, Role] = {
        c: "label" if p == "cluster" else "number" for p, c in columns.items()
    }
    with open_table(source, columns.values(), options, checksum=False) as table:
        if len({table.position(column) for column in roles}) < len(columns):
            raise InputError("One column is given twice. Each part needs a column of its own.")
        frame = table.read(roles)
    frame = usable_rows(table, frame, columns)  # type: ignore[arg-type]
    parts = {part: frame[column].to_numpy() for part, column in columns.items()}
    names = [table.name(column) for column in list(roles)[:2]]
    rest = parts["wealth"] if wealth is None else parts["wealth"] - parts["liquid"]
    return TwoAssetSample(
        np.multiply(parts["liquid"], scale),
        np.multiply(rest, scale),
        parts.get("weight"),
        clusters=parts.get("cluster"),
        notes=dict.fromkeys(table.notes),
        liquid_name=names[1],
        name=names[0] if wealth is None else " less ".join(names),
        scale=scale,
    )
