"""What a counterfactual assumes, in words."""

from collections.abc import Iterator

from likelihood.policy import welfare
from likelihood.policy.reform import PHASING, Comparison, gradual


def assumptions(comparison: Comparison, *, estimated: bool) -> Iterator[str]:
    """Yield a sentence or two for each thing that a reader must know to trust the figures."""
    before, after = comparison.before.economy, comparison.after.economy
    old, new = comparison.before.household, comparison.after.household
    yield (
        "The reform is unexpected and permanent, and the economy is closed. Before and after are "
        "stationary equilibria."
    )
    if new.government is not None:
        if old.government is None:
            yield (
                "There are no taxes or benefits before the reform, so a first transfer is worth "
                "much more to the poor than it would be on top of a safety net."
            )
        held = [x for x in ("transfer", "spending", "debt") if x != new.government.balanced_by]
        amounts = [name for name in held if getattr(new.government, name)]
        yield (
            f"{new.government.balanced_by} balances the budget at every date, and nobody avoids or "
            "evades a tax."
            + (f" Fixed amounts, not shares of output: {', '.join(amounts)}." if amounts else "")
        )
        if new.government.spending != (old.government.spending if old.government else 0.0):
            yield "Spending changes, and welfare puts no value on it."
    if new.frisch:
        yield f"Households choose their hours, with a Frisch elasticity of {new.frisch:g}."
    else:
        yield "Hours are fixed, so no tax or transfer discourages work. Set frisch to relax this."
    if comparison.path is not None:
        for name in gradual(before, after):
            yield f"{name} closes {PHASING:.0%} of the gap to its new level each year."
    if not welfare.comparable(comparison.before, comparison.after):
        yield "Preferences or mortality change, so welfare cannot be compared."
    elif comparison.path is None:
        yield "Long-run welfare ignores the transition, and so any sacrifice made on the way."
    else:
        yield "A group's gain is utilitarian, so it counts redistribution within that group."
    if estimated:
        yield "The intervals cover the error in the estimated parameters, not in the model."
