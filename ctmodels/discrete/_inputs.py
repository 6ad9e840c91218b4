"""What the economies of this package ask of their parameters."""

from typing import Any

from ctmodels.errors import InputError
from ctmodels.income._states import require_levels


def check_levels(income: Any, *kinds: type) -> None:
    """Refuse anything but a chain of income levels."""
    if not isinstance(income, kinds):
        raise InputError(
            f"income must be a MarkovChain; got {type(income).__name__}. Discretise a process "
            "first, as in rouwenhorst(process, n=7).to_levels(), or use MarkovChain.from_poisson."
        )
    require_levels(income.values)  # type: ignore[attr-defined]


def require_earnings(mean: float) -> None:
    """Refuse a chain that keeps everyone in states without income."""
    if not mean > 0:
        raise InputError(
            "Mean income is zero: households stay for ever in states that have none, and would "
            "run their wealth down to nothing. Give those states a chance of leading to one with "
            "income."
        )


def one_of(changes: dict[str, Any], *names: str) -> dict[str, Any]:
    """Return changes to a model that takes just one of ``names``: giving one frees the others."""
    given = any(changes.get(name) is not None for name in names)
    return dict.fromkeys(names) | changes if given else changes
