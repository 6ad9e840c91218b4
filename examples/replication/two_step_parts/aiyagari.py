"""The Monte Carlo study of the Aiyagari two-step estimator: Table 2.5."""

import numpy as np
import pandas as pd
from _common import Example
from two_step_parts.economies import TABLE_2_4
from two_step_parts.replications import rejections, replicate, score

from likelihood import WealthSample
from likelihood.moments import MomentFit, fit_aiyagari

PERIODS, HOUSEHOLDS, NOISE = 200, 10_000, 0.01
PRINTED = pd.DataFrame(
    {
        "printed mean": [0.2000, 0.0150, 4.0062],
        "printed sd": [0.0007, 0.0003, 0.0370],
        "printed min": [0.1975, 0.0140, 3.9022],
        "printed max": [0.2024, 0.0160, 4.1165],
    },
    index=["alpha", "delta", "gamma"],
)


def run(example: Example) -> None:
    truth = {name: TABLE_2_4.parameters[name] for name in PRINTED.index}
    equilibrium = TABLE_2_4.solve(4000)  # eight times finer than the solution that is fitted
    levels = np.array([equilibrium.aggregates[name] for name in ("output", "capital", "w")])
    wealth, guess = equilibrium.wealth, TABLE_2_4.replace(gamma=3, alpha=0.3, delta=0.05)

    def estimate(rng: np.random.Generator) -> MomentFit:
        output, capital, w = levels[:, None] + NOISE * rng.standard_normal((3, PERIODS))
        ratios = pd.DataFrame({"labor_share": w / output, "output_capital": output / capital})
        households = WealthSample(wealth.ppf(rng.random(HOUSEHOLDS)))
        return fit_aiyagari(guess, ratios, households, weights="equal", scan=0)

    draws = replicate(example, "table_2.5", estimate, truth)
    table = score(draws, truth).assign(min=draws.min(), max=draws.max()).join(PRINTED)
    title = f"Table 2.5: {len(draws):,} replications; the J test rejects in {rejections(draws):.1%}"
    example.table("table_2_5", title, table.T)
