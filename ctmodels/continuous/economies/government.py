"""Taxes, transfers, spending and debt; and the fields that give a model those, or chosen hours."""

import dataclasses
import math
from typing import Any, Self

import numpy as np

from ctmodels import _checks
from ctmodels._arguments import checked
from ctmodels._typing import FloatArray
from ctmodels.errors import InputError
from ctmodels.parameters import Parametrised, given_fields, optional

INSTRUMENTS = ("transfer", "labor_tax", "capital_tax", "wealth_tax", "spending")
AMOUNTS = ("wealth_exemption", "transfer", "spending", "debt")  # in the unit of wealth


@checked
@dataclasses.dataclass(frozen=True, kw_only=True)
class Government(Parametrised):
    """A government, whose budget ``revenue = transfer + spending + r debt`` holds in equilibrium.

    Rates are shares, so 1% is 0.01. Amounts are for one household, in the unit of wealth: after a
    fit with ``tfp`` free, that is the currency of the data. Flows are yearly.

    Parameters
    ----------
    labor_tax, progressivity : float
        Of earnings ``y`` a household keeps ``(1 - labor_tax) m (y / m)**(1 - progressivity)``, as
        in Heathcote, Storesletten and Violante (2017), who estimate a progressivity of 0.181 for
        the United States. ``m`` is the wage times the mean income level, so ``labor_tax`` is the
        average rate of a household that earns that much.
    capital_tax : float
        The tax on the interest ``r a`` of positive wealth. Borrowers deduct nothing, and neither
        annuities nor a household's own luck in returns are taxed.
    wealth_tax, wealth_exemption : float
        Each year a household pays ``wealth_tax * max(a - wealth_exemption, 0)``.
    transfer : float
        What every household receives; a lump-sum tax if negative.
    spending : float
        Goods that the government uses up. They give no utility.
    debt : float
        Bonds that pay ``r``, and that households hold beside capital.
    balanced_by : {"transfer", "labor_tax", "capital_tax", "wealth_tax", "spending"}
        The instrument that an equilibrium determines. Its value here only starts the search.

    Examples
    --------
    >>> from ctmodels import Aiyagari
    >>> economy = Aiyagari(government=Government(spending=0.2, balanced_by="labor_tax"))
    >>> round(economy.solve().aggregates["labor_tax"], 3)
    0.204
    """

    labor_tax: float = 0.0
    progressivity: float = 0.0
    capital_tax: float = 0.0
    wealth_tax: float = 0.0
    wealth_exemption: float = 0.0
    transfer: float = 0.0
    spending: float = 0.0
    debt: float = 0.0
    balanced_by: str = "transfer"

    BOUNDS = {
        "labor_tax": (-0.5, 0.95),
        "progressivity": (-0.5, 0.95),
        "capital_tax": (-0.5, 0.95),
        "wealth_tax": (-0.1, 0.5),
        "wealth_exemption": (0.0, math.inf),
        "spending": (0.0, math.inf),
    }

    _CHECKS_ITS_FIELDS = True

    def __post_init__(self) -> None:
        _checks.choice("instrument", self.balanced_by, INSTRUMENTS)
        for name in ("labor_tax", "progressivity", "capital_tax", "wealth_tax"):
            if not -1 < (rate := _checks.number(name, getattr(self, name))) < 1:
                raise InputError(f"{name} must lie between -1 and 1 (1% is 0.01); got {rate:g}.")
            self._set(name, rate)
        for name in AMOUNTS:
            signed = name in ("transfer", "debt", self.balanced_by)
            least = None if signed else 0
            self._set(name, _checks.number(name, getattr(self, name), at_least=least))

    def _kept(self, earnings: FloatArray, usual: float) -> FloatArray:
        """Return earnings after tax, where ``usual`` earnings pay the rate ``labor_tax``."""
        return (1.0 - self.labor_tax) * usual * (earnings / usual) ** (1.0 - self.progressivity)

    def _on_interest(self, wealth: FloatArray, r: float) -> FloatArray:
        return self.capital_tax * r * np.maximum(wealth, 0.0)

    def _on_wealth(self, wealth: FloatArray) -> FloatArray:
        return self.wealth_tax * np.maximum(wealth - self.wealth_exemption, 0.0)

    def _bends(self, limit: float) -> bool:
        """Say whether the taxes on wealth and its interest have a kink above a borrowing limit."""
        return bool(
            (self.wealth_tax and self.wealth_exemption > limit) or (self.capital_tax and limit < 0)
        )


POLICIES = frozenset(field.name for field in dataclasses.fields(Government))


@checked
@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Governed(Parametrised):
    """The optional fields of a model with a government or with chosen hours."""

    government: Government | None = optional()
    frisch: float | None = optional()
    disutility: float | None = optional()

    def _check_policy(self) -> None:
        """Check the three fields, from ``__post_init__``."""
        government = self.government
        if government is not None and not isinstance(government, Government):
            raise InputError(f"government must be a Government or None; got {government!r}.")
        if self.frisch is not None:
            self._set("frisch", _checks.number("frisch", self.frisch, at_least=0) or None)
        if self.frisch is None:
            if self.disutility is not None:
                raise InputError("disutility matters only where hours are chosen. Set frisch too.")
            return
        disutility = 1.0 if self.disutility is None else self.disutility
        self._set("disutility", _checks.number("disutility", disutility, above=0))
        if government is not None and government.progressivity * self.frisch <= -1:
            raise InputError(
                "With taxes this regressive, households would work without limit. Raise "
                f"progressivity above -1 / frisch, which is {-1 / self.frisch:g}."
            )

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other values for some fields or parameters.

        A field of :class:`Government` may be given even if the model has no government yet.
        """
        if not POLICIES.isdisjoint(changes):
            names = POLICIES.intersection(changes).difference(self.__dataclass_fields__)
            if policy := {name: changes.pop(name) for name in names}:
                government = changes.get("government", self.government) or Government()
                changes["government"] = government.replace(**policy)
        if "frisch" in changes and not changes["frisch"]:
            changes.setdefault("disutility", None)
        return super().replace(**changes)

    def _replaceable(self) -> list[str]:
        return [*super()._replaceable(), *sorted(POLICIES)]

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={x!r}" for name, x in given_fields(self).items())
        return f"{type(self).__qualname__}({arguments})"
