"""The very rich, for whom income no longer matters, and the Pareto tail that they make.

They consume a share ``m[j]`` of their wealth a year, so it grows at ``returns[j] - m[j]`` with
variance ``variance``. Random growth gives a Pareto tail. Its exponent ``z`` makes the largest
eigenvalue of ``generator + diag(z growth + variance z (z - 1) / 2 - death)`` zero (Beare and Toda,
2022). Where all states are alike, every quantity here has a closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from ctmodels._typing import FloatArray
from ctmodels.errors import ConvergenceError


class Rich(NamedTuple):
    """One permanent type at infinite wealth; the arrays are by income state.

    ``discount`` includes the death rate, and ``returns`` is the mean return on wealth.
    """

    gamma: float
    returns: FloatArray
    discount: FloatArray
    generator: FloatArray
    variance: float
    death: float

    @property
    def alike(self) -> bool:
        """Whether the income state makes no difference to them."""
        returns, discount = self.returns.tolist(), self.discount.tolist()  # faster than np.ptp
        return bool(max(returns) - min(returns) < 1e-13 and max(discount) == min(discount))

    def mpc(self) -> FloatArray:
        """Return the share of wealth that is consumed in a year, by state.

        With ``A = m**-gamma`` it solves ``(impatience - gamma m) A = generator A``. It is zero
        where impatience is negative: consumption then grows more slowly than wealth.
        """
        gamma, generator = self.gamma, self.generator
        impatience = self.discount - (1.0 - gamma) * (self.returns - 0.5 * gamma * self.variance)
        if self.alike:
            return np.maximum(impatience / gamma, 0.0)
        if _abscissa(generator, -impatience) >= -1e-12:
            return np.zeros(impatience.size)
        log_m = np.full(impatience.size, math.log(impatience.max() / gamma))
        for _ in range(200):
            coupling = generator * np.exp(gamma * (log_m[:, None] - log_m))
            residual = impatience - gamma * np.exp(log_m) - coupling.sum(axis=1)
            jacobian = gamma * (np.diag(np.exp(log_m) + coupling.sum(axis=1)) - coupling)
            step = np.linalg.solve(jacobian, residual)
            log_m += step / max(1.0, np.abs(step).max())
            if np.abs(step).max() < 1e-8:
                return np.exp(log_m)
        raise ConvergenceError(
            f"The limiting consumption rule did not converge at a return of {self.returns[0]:.6g}."
        )

    def growth(self) -> FloatArray:
        """Return the mean growth rate of their wealth, by state."""
        return self.returns - self.mpc()

    def growth_change(self, change: "Rich") -> FloatArray:
        """Return the derivatives of :meth:`growth`.

        Each field of ``change`` has one more axis, for the directions, and so has the result.
        """
        gamma, variance, m = self.gamma, self.variance, self.mpc()
        if m.min() <= 0:
            return change.returns
        d_certain = change.returns - 0.5 * (change.gamma * variance + gamma * change.variance)
        source = change.discount - (1.0 - gamma) * d_certain
        source += np.outer(self.returns - 0.5 * gamma * variance - m, change.gamma)
        gaps = np.log(m[:, None] / m)
        coupling = self.generator * np.exp(gamma * gaps)
        source -= np.einsum("jk,jkd->jd", np.exp(gamma * gaps), change.generator)
        source -= np.outer((coupling * gaps).sum(axis=1), change.gamma)
        jacobian = gamma * (np.diag(m + coupling.sum(axis=1)) - coupling)
        return change.returns - m[:, None] * np.linalg.solve(jacobian, source)

    def exponent(self) -> float:
        """Return the Pareto exponent; infinite where the tail is thinner than any power."""
        growth = self.growth()
        if not self.variance and growth.max() <= 0:
            return math.inf
        if self.alike:
            return _roots(float(growth[0]), self.variance, self.death)[1]
        from scipy.optimize import brentq

        def moment_growth(z: float) -> float:
            own = z * growth + 0.5 * self.variance * z * (z - 1.0) - self.death
            return _abscissa(self.generator, own)

        # Past this exponent the fastest-growing state alone makes the eigenvalue positive.
        leaving = self.death - self.generator.diagonal()[growth.argmax()]
        beyond = 2.0 * _roots(float(growth.max()), self.variance, leaving)[1]
        return brentq(moment_growth, 0.5, beyond, rtol=1e-13)

    def headroom(self) -> float:
        """Return by how much the return could rise before mean wealth became infinite."""
        gamma, death = self.gamma, self.death
        ceilings = self.discount + gamma * (death + 0.5 * (1.0 - gamma) * self.variance)
        by_state = np.maximum(ceilings, death) - self.returns
        low, high = float(by_state.min()), float(by_state.max())
        if self.alike:
            return low
        from scipy.optimize import brentq

        def growth_of_mean(rise: float) -> float:
            richer = self._replace(returns=self.returns + rise)
            return _abscissa(self.generator, richer.growth() - death)

        if growth_of_mean(low) * growth_of_mean(high) >= 0:  # equal but for rounding
            return low
        return brentq(growth_of_mean, low, high, xtol=1e-15)

    def value_exponent(self) -> float:
        """Return the power of wealth to which their value is proportional.

        It is ``1 - gamma``, unless the fear of falling back to a life on income outweighs that.
        """
        fear = _roots(float(self.returns.mean()), self.variance, float(self.discount.mean()))[0]
        return max(1.0 - self.gamma, fear)

    def forgetting(self) -> float:
        """Return the power of wealth at which income's effect on the saving rate fades."""
        growth = float(self.growth().mean())
        fear = _roots(growth, self.variance, float(self.discount.mean()))[0]
        gap = 1.0 - self.gamma - fear
        return min(gap, 1.0) if gap > 0 else -gap / self.gamma


def _roots(growth: float, variance: float, rate: float) -> tuple[float, float]:
    """Return the lower and upper ``z`` with ``z growth + variance z (z - 1) / 2 = rate``."""
    drift = growth - 0.5 * variance
    far = abs(drift) + math.sqrt(drift * drift + 2.0 * variance * rate)
    small = 2.0 * rate / far if far else math.inf
    large = far / variance if variance else math.inf
    return (-large, small) if drift >= 0 else (-small, large)


def _abscissa(generator: FloatArray, growth: FloatArray) -> float:
    return float(np.linalg.eigvals(generator + np.diag(growth)).real.max())
