"""Parameter values that several test files use."""

from ctmodels import Aiyagari, PoissonIncome

# The production economy of Moll's scripts.
MOLL = Aiyagari(
    rho=0.05,
    delta=0.05,
    alpha=1 / 3,
    tfp=0.1,
    income=PoissonIncome(levels=[1, 2], rates=[[0, 1 / 3], [1 / 3, 0]]),
)

# The process from which panels of earnings are simulated.
EARNINGS_TRUTH = {
    "persistence": 0.8,
    "innovation_variance": 0.04,
    "transitory_variance": 0.06,
    "fixed_effect_variance": 0.08,
    "initial_variance": 0.2,
}
