"""The history of a run: what each ensemble does next, and whether the draws suffice."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from ctmodels import __version__
from ctmodels._typing import FloatArray
from likelihood.sampling._approximation import Approximation
from likelihood.sampling._arviz import by_walker, diagnose
from likelihood.sampling._target import Prior
from likelihood.sampling.draws import FORMAT, FORMAT_VERSION

_RHAT = 1.01  # the limit that Vehtari, Gelman, Simpson, Carpenter and Buerkner (2021) recommend
_FAILED_SHARE = 0.05  # of the solves; more suggests that failures cut off part of the posterior
_PRIOR_DRAWS = 4000  # for figures that compare the posterior with the prior
_KEPT_STEPS = 1000  # a longer run is thinned to this many, which bounds the size of the result
_TEACHERS = 3  # the other ensembles to whose draws one ensemble's moves are fitted
_PILOTED_WARM_UP = 1  # walkers start at draws from the pilot's law, so one step is enough
# A block adds a sixth to the run, which so overshoots its target by little. It ends in a test of
# convergence and a checkpoint, so it is neither very short nor very long.
_STEPS_PER_NEW_STEP, _LONGEST_BLOCK = 6, 300
_EXPLORING_STEPS, _FOLLOWING_STEPS = 30, (18, 3)  # the shortest blocks; the first, and later ones
# Exploring gives about this many effective draws a draw. A pilot's law that does no better, after
# enough steps to tell, is given up.
_SLOW, _TRIAL_STEPS = 0.1, 40


class Chains:
    """Every ensemble's history, as rows of shape (ensemble, step, walker, column).

    With a `law` from the pilot run, the walkers follow it, and need next to no warm-up. Otherwise,
    or once that proves slow, they explore, and the first half of the steps is dropped.
    """

    def __init__(self, prior: Prior, ensembles: int, law: Approximation | None = None) -> None:
        self._law = law
        self.prior, self.ensembles, self.size = prior, ensembles, len(prior.names)
        self.blocks: list[tuple[int, int, int]] = []  # last step, solves, failures
        self.extras: list[str] | None = None
        self.rows = np.empty((ensembles, 0, 0, 0))
        self.ess, self.rhat = 0.0, np.inf

    @property
    def steps(self) -> int:
        return self.rows.shape[1]

    @property
    def warm_up(self) -> int:
        half = self.steps // 2
        return half if self._law is None else min(_PILOTED_WARM_UP, half)

    @property
    def kept(self) -> FloatArray:
        """The steps after warm-up, thinned if they are many."""
        return self.rows[:, self.warm_up :: 1 + (self.steps - self.warm_up - 1) // _KEPT_STEPS]

    def next_tasks(self) -> list[dict[str, Any]]:
        """Return the next block of each ensemble. Blocks lengthen with the run."""
        law = self._law
        least = _EXPLORING_STEPS if law is None else _FOLLOWING_STEPS[self.steps > 0]
        steps = int(np.clip(self.steps // _STEPS_PER_NEW_STEP, least, _LONGEST_BLOCK))
        task = {"steps": steps, "law": law, "extras": self.extras, "last": None, "recent": None}
        if not self.steps:
            return [task] * self.ensembles
        return [
            task | {"last": rows[-1], "recent": self._others(k) if law is None else None}
            for k, rows in enumerate(self.rows)
        ]

    def _others(self, ensemble: int) -> FloatArray:
        """Return the draws that an ensemble learns its moves from: those of the next few.

        Moves fitted to its own draws would depend on where its walkers stand. They would leave the
        tails too readily, and the posterior would come out too narrow.
        """
        others = (ensemble + np.arange(1, self.ensembles)[:_TEACHERS]) % self.ensembles
        return self.kept[others, ..., : self.size].reshape(-1, self.size)

    def extend(self, block: list[dict[str, Any]], max_steps: int) -> None:
        new = np.stack([part["chain"] for part in block])
        self.rows = (np.concatenate([self.rows, new], axis=1) if self.steps else new)[:, :max_steps]
        self.extras = block[0]["extras"]
        solves, failures = (sum(part[key] for part in block) for key in ("solves", "failures"))
        self.blocks.append((self.steps, solves, failures))
        self._diagnose()
        draws = self.kept[..., 0].size
        if self._law is not None and self.steps >= _TRIAL_STEPS and self.ess < _SLOW * draws:
            self._law = None
            self._diagnose()

    def _diagnose(self) -> None:
        ess, rhat = np.transpose([diagnose(values) for values in self._parameters().values()])
        self.ess, self.rhat = float(np.nan_to_num(ess.min())), float(rhat.max())

    def reached(self, ess: float) -> bool:
        return self.ess >= ess and self.rhat < _RHAT

    def status(self) -> str:
        return f"{self.steps:,} steps, ESS {self.ess:,.0f}, R-hat {self.rhat:.3f}"

    def _counts(self) -> tuple[int, int]:
        """Return the solves after warm-up, and how many of them failed."""
        late = [block for block in self.blocks if block[0] > self.warm_up]
        return sum(block[1] for block in late), sum(block[2] for block in late)

    def doubts(self, ess: float) -> list[str]:
        found = []
        if not self.reached(ess):
            found.append(
                f"The sampler has not converged ({self.status()}; the target is ESS {ess:,.0f} and "
                f"R-hat below {_RHAT}). Raise max_steps, fix a weakly identified parameter, or "
                "tighten the priors."
            )
        solves, failures = self._counts()
        if failures > _FAILED_SHARE * solves:
            found.append(
                f"{failures:,} of {solves:,} proposals had no solution or no likelihood. The "
                "posterior is confined to where the model solves."
            )
        return found

    def attrs(self, ess: float) -> dict[str, Any]:
        """Describe the run in strings and numbers, which alone NetCDF can hold."""
        solves, failures = self._counts()
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "written_by": __version__,
            "parameters": json.dumps(self.prior.names),
            "converged": int(self.reached(ess)),
            "min_ess": self.ess,
            "max_rhat": self.rhat,
            "steps": self.steps,
            "warm_up": self.warm_up,
            "walkers": self.rows.shape[2],
            "solves": solves,
            "failed_solves": failures,
        }

    def _parameters(self) -> dict[str, FloatArray]:
        theta = self.prior.transform.constrain(self.kept[..., : self.size])
        return dict(zip(self.prior.names, np.moveaxis(theta, -1, 0), strict=True))

    def groups(self, rng: np.random.Generator) -> dict[str, Any]:
        density, loglike, *extras = np.moveaxis(self.kept[..., self.size :], -1, 0)
        draws = self.prior.draw(_PRIOR_DRAWS, rng).T[:, None, :, None]
        return {
            "posterior": _dataset(
                self._parameters() | dict(zip(self.extras or (), extras, strict=True))
            ),
            "sample_stats": _dataset({"lp": density, "loglike": loglike}),
            "prior": _dataset(dict(zip(self.prior.names, draws, strict=True))),
        }


def _dataset(variables: Mapping[str, FloatArray]) -> Any:
    import xarray

    data = xarray.Dataset({k: (("chain", "draw"), by_walker(x)) for k, x in variables.items()})
    return data.assign_coords({name: np.arange(length) for name, length in data.sizes.items()})
