"""Find how answers were rounded, and the interval that each stands for.

A rule of rounding allows a set of values, called its lattice here: the multiples of a unit, or the
numbers with so many significant digits. A rule is accepted if far more answers lie on its lattice
than on the same lattice shifted by any tenth of its step: far more end in 000 than in 100, 200, ...
That test works whether all answers are rounded or only some, and even if others are rounded more
finely. A heap is the answers that share one rounded value.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ctmodels._suspects import NEIGHBOURS, Tally, is_pile, top_pile
from ctmodels._typing import FloatArray
from likelihood.data._notes import counted

# With twice the answers of any shifted lattice, most answers on a lattice were rounded to it.
_TIMES_CHANCE, _STANDARD_ERRORS = 2.0, 4.5
_FEWEST_HEAPS = 3
# Single precision keeps 7 digits, so a step under 1/10,000 of the value cannot be told.
_PRECISION, _FINEST = 1.3e-7, 1e-4
# Rounding matters once the average answer's interval holds this share of the sample. Two
# significant digits give about 0.007, and the heaps in surveys' totals of net worth under 0.004.
_MATERIAL = 0.005
# It matters too if one heap holds this share, as a unit of 1,000 does among the poor.
_LARGE_HEAP = 0.015
# The rules are sought among this many different values, evenly spread.
_MOST_VALUES = 20_000
_CROWD = 10  # the fewest answers that make a heap
# Rounded answers are capped if the tail's decay predicts this many above the highest.
_MISSING_ABOVE = 15
# The share of answers that may break a rule that holds for all, or follow one too rare to name.
_STRAY = 0.02


@dataclass(frozen=True)
class Rule:
    """Rounding to the nearest multiple of `unit`, or else to `digits` significant digits."""

    unit: float = 0.0
    digits: int = 0

    def __str__(self) -> str:
        if self.digits:
            return counted(self.digits, "significant digit")
        return f"multiples of {self.unit:,.10g}"

    def steps(self, values: FloatArray) -> FloatArray:
        """The distance between the lattice's points at each value."""
        if not self.digits:
            return np.full(values.shape, self.unit)
        sizes = np.where(values == 0, 1.0, np.abs(values)) * (1 + _PRECISION)
        return np.where(values == 0, 0.0, 10 ** (np.floor(np.log10(sizes)) + 1 - self.digits))

    def tenths(self, values: FloatArray) -> np.ndarray:
        """How many tenths of a step each value lies past the lattice; -1 if not a whole number."""
        steps, sizes = self.steps(values), np.abs(values)
        told = steps > _FINEST * sizes
        tenths = 10 * np.divide(sizes, steps, out=np.zeros_like(sizes), where=told)
        whole = told & (np.abs(tenths - np.round(tenths)) <= _PRECISION * tenths)
        return np.where(whole, np.round(tenths) % 10, -1).astype(np.int64)

    def intervals(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What rounds to each point of the lattice. To one digit, 10 stands for 9.5 to 15."""
        steps = self.steps(values)
        centres = steps * np.round(np.divide(values, steps, out=0 * values, where=steps > 0))
        below, above = self.steps(centres * np.where(centres > 0, 1 - _FINEST, 1)), steps
        above = np.where(centres < 0, self.steps(centres * (1 - _FINEST)), above)
        return centres - below / 2, centres + above / 2


@dataclass(frozen=True)
class Rounding:
    """The interval of each different value, the share that is rounded, and the rules found.

    Without rules the values are few but on no lattice, as the midpoints of brackets are.
    """

    lower: FloatArray
    upper: FloatArray
    share: float
    rules: tuple[Rule, ...]

    @property
    def complete(self) -> bool:
        """Whether practically every answer is rounded."""
        return self.share > 1 - _STRAY

    def __str__(self) -> str:
        units = [f"{rule.unit:,.10g}" for rule in self.rules if rule.unit]
        named = [str(rule) for rule in self.rules if rule.digits]
        return " or ".join(named + [f"multiples of {' or '.join(units)}"] * bool(units))


def find_rounding(tally: Tally) -> Rounding | None:
    """How the answers were rounded, or None if they were not, or too finely to matter."""
    # Atoms at zero and at the lowest value, and a cap, are no evidence of rounding.
    inner = tally[1:-1].without([0.0])
    if len(inner) < _FEWEST_HEAPS or len(inner) > 0.98 * inner.size:
        return None
    rules = _accepted_rules(inner[:: -(-len(inner) // _MOST_VALUES)])
    lower, upper, used = _intervals(tally, rules)
    if _has_few_values(tally, lower, upper):
        halves = np.diff(tally.values) / 2
        edges = np.r_[tally.values[0] - halves[0], tally.values[:-1] + halves]
        return Rounding(edges, np.r_[edges[1:], tally.values[-1] + halves[-1]], 1.0, ())
    # A value far above the unit is on the lattice as far as one can tell.
    rounded = (upper > lower) | (np.abs(tally.values) * _FINEST > (upper - lower).max())
    amounts = tally.counts * (tally.values != 0)
    below = np.r_[0, inner.counts.cumsum()]
    held = below[inner.values.searchsorted(upper)] - below[inner.values.searchsorted(lower)]
    others = np.maximum(held - 1, 0)[1:-1] @ amounts[1:-1]
    heap = (amounts * (upper > lower))[1:-1].max()
    if others < _MATERIAL * inner.size**2 and heap < max(_LARGE_HEAP * inner.size, _CROWD):
        return None
    return Rounding(lower, upper, float(np.average(rounded[1:-1], weights=amounts[1:-1])), used)


def is_capped(tally: Tally, rounding: Rounding | None) -> bool:
    """Whether the highest value is a cap. A round one must be more than a heap like the others."""
    if rounding is None:
        pile = top_pile(tally)
        return pile is not None and not pile.apart
    widths, last = rounding.upper - rounding.lower, int(tally.counts[-1])
    if widths[-1] == 0:
        return is_pile(last, tally.counts[widths == 0][-NEIGHBOURS:-1])
    alike = np.flatnonzero(widths > 0.09 * widths[-1])[-NEIGHBOURS:-1]
    if not alike.size:
        return False
    if is_pile(last // 2, np.ceil(tally.counts[alike] * widths[-1] / widths[alike])):
        return True
    # An exponential tail through the two highest heaps predicts this many answers above them.
    decay = last / (tally.counts[alike[-1]] + last)
    return bool(last * decay ** max(widths[-1] / widths[alike[-1]], 1) > _MISSING_ABOVE)


def _accepted_rules(tally: Tally) -> list[Rule]:
    """Take the rule that explains most answers, then any that is coarser for some of them."""
    sizes = np.abs(tally.values)
    top = int(np.log10(sizes.max())) + 1
    powers = range(max(int(np.log10(sizes.min())) - 4, top - 14), top)
    rules = [Rule(unit=float(f"{m}e{k}")) for k in powers for m in (1, 2, 2.5, 5)]
    rules += [Rule(unit=unit) for unit in _commonest_gap(tally)]
    rules += [Rule(digits=digits) for digits in (1, 2, 3)]
    lattices = {rule: (rule.steps(tally.values), rule.tenths(tally.values)) for rule in rules}
    known = np.zeros(len(tally))
    accepted: list[Rule] = []
    while True:
        scores = {}
        for rule, (steps, tenths) in lattices.items():
            open_ = (steps > 1.001 * known) & (sizes >= 0.499 * steps) & (tenths >= 0)
            if excess := _excess(tenths[open_], tally.counts[open_]):
                scores[rule] = (excess, float(np.log(steps) @ tally.counts))
        if not scores:
            return [rule for rule in accepted if _is_needed(rule, accepted, tally)]
        accepted.append(max(scores, key=scores.__getitem__))
        steps, tenths = lattices.pop(accepted[-1])
        known = np.where(tenths == 0, np.maximum(known, steps), known)


def _commonest_gap(tally: Tally) -> list[float]:
    """A unit that is no round number, such as 12,000 or one converted to another currency."""
    crowded = tally.values[tally.counts >= _CROWD]
    if len(crowded) < _FEWEST_HEAPS:
        return []
    gap = float(np.quantile(np.diff(crowded), 0.5, method="lower"))
    largest = float(np.abs(crowded).max())
    unit = largest / max(round(largest / gap), 1)
    return [float(f"{unit:.6g}") if np.isclose(unit, float(f"{unit:.3g}"), 1e-6, 0) else unit]


def _excess(tenths: np.ndarray, counts: np.ndarray) -> float:
    """The answers on the lattice beyond chance, or 0 if chance could explain them."""
    totals = np.bincount(tenths, counts, 10)
    on, chance = totals[0], totals[1:].max()
    plain = on > _TIMES_CHANCE * chance and on - chance > _STANDARD_ERRORS * np.sqrt(on + chance)
    return float(on - chance) if plain and np.count_nonzero(tenths == 0) >= _FEWEST_HEAPS else 0.0


def _is_needed(rule: Rule, rules: list[Rule], tally: Tally) -> bool:
    """Whether the rule holds where no coarser one does: 1,000 is no evidence for a unit of 500."""
    steps, tenths = rule.steps(tally.values), rule.tenths(tally.values)
    points = np.abs(tally.values) - tenths * steps / 10
    open_ = (tenths >= 0) & (points > steps / 2)
    for other in rules:
        open_ &= (other.steps(points) < 1.001 * steps) | (other.tenths(points) != 0)
    return _excess(tenths[open_], tally.counts[open_]) > 0


def _rounded_by(rule: Rule, tally: Tally) -> np.ndarray:
    """The values on the lattice, in the powers of ten where it holds.

    People round large amounts more, so a unit found among millions says nothing of thousands.
    """
    sizes, tenths = np.abs(tally.values), rule.tenths(tally.values)
    decades = np.floor(np.log10(np.where(sizes > 0, sizes, 1.0)))
    rounded = tenths == 0
    for decade in np.unique(decades[rounded & (sizes > 0)]):
        here = (decades == decade) & (sizes > 0)
        on, *shifted = np.bincount(tenths[here] % 11, tally.counts[here], 11)
        if sum(shifted) > _STRAY * on and on < _TIMES_CHANCE * max(shifted[:-1]) + 2:
            rounded &= ~here
    # A zero may be exact or rounded, so all answers that would round to it share its interval.
    small = (tenths >= 0) & (sizes > rule.unit / 2) & (sizes < 10.5 * rule.unit)
    near_zero = sizes < rule.unit / 2
    if _excess(tenths[small], tally.counts[small]) or not sizes[near_zero].any():
        return rounded | near_zero
    return rounded & ~near_zero


def _intervals(tally: Tally, rules: list[Rule]) -> tuple[FloatArray, FloatArray, tuple[Rule, ...]]:
    """Give each value the widest interval that a rule allows; also name the main rules."""
    lower, upper, source = tally.values.copy(), tally.values.copy(), np.full(len(tally), -1)
    for k, rule in enumerate(rules):
        low, high = rule.intervals(tally.values)
        wider = _rounded_by(rule, tally) & (high - low > 1.001 * (upper - lower))
        lower[wider], upper[wider], source[wider] = low[wider], high[wider], k
    uses = np.bincount(source + 1, tally.counts, len(rules) + 1)[1:]
    main = [rule for rule, n in zip(rules, uses, strict=True) if n > _STRAY * uses.sum()]
    return lower, upper, tuple(sorted(main, key=lambda rule: (rule.unit, rule.digits)))


def _has_few_values(tally: Tally, lower: FloatArray, upper: FloatArray) -> bool:
    """Whether nearly all answers crowd on a few values, with gaps between their intervals."""
    counts = (tally.counts * (tally.values != 0))[1:-1]
    gapped = (lower[2:] - upper[1:-1]) > 0.25 * np.diff(tally.values)[1:]
    shares = counts / counts.sum()
    crowded = shares[counts >= _CROWD].sum() > 0.9 and shares @ shares > _MATERIAL
    return bool(crowded and shares[gapped].sum() > 0.5)
