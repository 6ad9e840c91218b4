"""The income processes and the Aiyagari economy of the thesis."""

from ctmodels import discrete
from ctmodels.income import AR1, MarkovChain, tauchen


def ar1_in_levels(persistence: float, innovation_sd: float) -> MarkovChain:
    """Equation (2.5), by Tauchen's method with m = 3. The thesis does not give the 7 states."""
    return tauchen(AR1(persistence=persistence, innovation_sd=innovation_sd, mean=1), 7, width=3)


# Equation (2.10), estimated by Parra-Alvarez, Posch and Wang.
FOUR_STATES = MarkovChain(
    states=[0.2093, 1.2115, 1.8836, 39.0898],
    transition=[
        [0.7727, 0.1905, 0.0342, 0.0026],
        [0.7439, 0.2035, 0.0487, 0.0039],
        [0.3074, 0.1400, 0.5094, 0.0433],
        [0.3330, 0.0010, 0.1388, 0.5272],
    ],
)

TABLE_2_4 = discrete.Aiyagari(
    gamma=4, alpha=0.2, delta=0.015, r=0.06, income=ar1_in_levels(0.95, 0.1)
)
