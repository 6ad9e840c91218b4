"""The likelihood with the labels of the persistent shocks summed out, and a joint draw of them.

Against a base in which all of a person's persistent shocks come from the first component, adding
a vector s to them changes her log-likelihood by r's - s'Ns / 2. Another label for one shock is a
change of rank one in r and N, as in `_mixture.relabel`. So the K^m *cases* of her m labels form a
tree, and each costs a few operations, not a pass of the Kalman filter.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ctmodels._numerics.jit import in_place
from ctmodels._typing import FloatArray, IntArray
from likelihood.earnings._mixture import fill
from likelihood.earnings._state_space import Constants, Work, forward, span, surprises


class Tree(NamedTuple):
    """Scratch space for up to ``len(r)`` shocks. The last axis of `r` and `n` is the case.

    A case's probability is proportional to ``factors * exp(gains)``. Its digits in base K are the
    labels, the first shock's last.
    """

    r: FloatArray
    n: FloatArray
    gains: FloatArray
    factors: FloatArray
    shifts: FloatArray
    shrinkages: FloatArray
    responses: FloatArray

    @classmethod
    def of(cls, depth: int, components: int, columns: int) -> Tree:
        """Allocate for `depth` shocks, in lives that take so many columns of `Work`."""
        cases = components**depth
        shapes = [(depth, cases), (depth, depth, cases), *[(cases,)] * 4, (depth, columns)]
        return cls(*map(np.zeros, shapes))


@in_place
def sum_out(
    y: FloatArray,
    cohorts: IntArray,
    labels: np.ndarray,
    paths: FloatArray,
    tables: FloatArray,
    constants: Constants,
    work: Work,
    tree: Tree,
    uniforms: FloatArray,
    drawn: np.ndarray,
    result: FloatArray,
) -> None:
    """Fill `result` with the log density of each person's earnings and of the labels that stay.

    The labels of her first ``len(tree.r)`` persistent shocks are summed out. `drawn` gets all
    labels, with those drawn from their joint posterior by her entry of `uniforms`.
    """
    q, k = len(constants.loadings) - 1, tables.shape[2] - 1
    for i in range(len(y)):
        c, (start, length) = cohorts[i], span(y[i])
        first, m, chance = start + q + 1, min(length - 1, len(tree.r)), 1.0
        for s in range(2):
            for t in range(labels.shape[2]):
                drawn[i, s, t] = 0 if s == 0 and first <= t < first + m else labels[i, s, t]
                chance *= tables[s, 0, drawn[i, s, t]]
        fill(work, y[i], start, length, drawn[i], paths, c, tables, constants)
        log_variances, squares = forward(work, length, constants)
        _plant(tree, work, m, length, constants)
        cases = 1
        for a in range(m):
            for label in range(1, k):
                _branch(tree, a, m, cases, label, paths[1, c, first + a], tables[0])
            cases *= k
        top, total = 0.0, 0.0
        for case in range(cases):
            top = max(top, tree.gains[case])
        for case in range(cases):
            total += tree.factors[case] * math.exp(tree.gains[case] - top)
            tree.factors[case] = total
        result[i] = top + math.log(total * chance) - 0.5 * (log_variances + squares)
        case = 0
        while case < cases - 1 and tree.factors[case] <= uniforms[i] * total:
            case += 1
        for a in range(m):
            drawn[i, 0, first + a], case = case % k, case // k


@in_place
def _plant(tree: Tree, work: Work, m: int, length: int, constants: Constants) -> None:
    """Set up the base case from the filter's pass."""
    q, responses = len(constants.loadings) - 1, tree.responses
    tree.gains[0], tree.factors[0] = 0.0, 1.0
    for a in range(m):
        surprises(work, q + 1 + a, q + length, constants, responses[a])
        tree.r[a, 0] = 0.0
        for b in range(a + 1):
            tree.n[b, a, 0] = 0.0
        for t in range(q + 1 + a, q + length):
            if not math.isnan(work.y[t]):
                tree.r[a, 0] += responses[a, t] * work.errors[t]
                for b in range(a + 1):
                    tree.n[b, a, 0] += responses[b, t] * responses[a, t] * work.precisions[t]


@in_place
def _branch(
    tree: Tree, a: int, m: int, cases: int, label: int, sd: float, table: FloatArray
) -> None:
    """Copy the first `cases` cases, with this label for shock a. Only later shocks need r and N."""
    r, n, gains, factors, shifts, shrinkages, _ = tree
    shift = sd * (table[1, label] - table[1, 0])
    extra = sd * sd * (table[2, label] ** 2 - table[2, 0] ** 2)
    odds, at = table[0, label] / table[0, 0], label * cases
    new_gains, new_factors = gains[at:], factors[at:]
    for j in range(cases):
        pull, narrowing = r[a, j] - shift * n[a, a, j], 1 / (1 + extra * n[a, a, j])
        shrinkages[j] = extra * narrowing
        shifts[j] = shift + shrinkages[j] * pull
        new_gains[j] = gains[j] + (shift * r[a, j] + shifts[j] * pull) / 2
        new_factors[j] = factors[j] * odds * math.sqrt(narrowing)
    for b in range(a + 1, m):
        new = r[b, at:]
        for j in range(cases):
            new[j] = r[b, j] - shifts[j] * n[a, b, j]
        for d in range(b, m):
            new = n[b, d, at:]
            for j in range(cases):
                new[j] = n[b, d, j] - shrinkages[j] * n[a, b, j] * n[a, d, j]
