"""Follow an economy through a slump, exactly and to first order.

At date 0 productivity falls by 3%, to everyone's surprise, and then recovers:

    tfp(t) = 0.1 (1 - 0.03 exp(-0.2 t)).

From then on households foresee all prices. Their value function is solved backward from the long
run, and their distribution forward from today, with the interest rate clearing the market at every
date. This is often called an MIT shock. The calibration is that of Benjamin Moll's example.
"""

import numpy as np

from ctmodels import Aiyagari, PoissonIncome
from likelihood.plots import plot_transition, save_figure

income = PoissonIncome(levels=[1, 2], rates=[[0, 1 / 3], [1 / 3, 0]])
economy = Aiyagari(gamma=2, rho=0.05, alpha=1 / 3, delta=0.05, tfp=0.1, income=income)


def tfp(year):
    return 0.1 * (1 - 0.03 * np.exp(-0.2 * year))


# The steps are short at first, when much happens, and then widen.
path = economy.transition(paths={"tfp": tfp}, spacing="widening")
steady = path.baseline.capital

# A small shock needs no transition. Linearise once, and any impulse response is a matrix product.
response = economy.linearize().impulse_response("tfp", size=-0.03, decay=0.2)

# Households run down their wealth to smooth consumption. So capital keeps falling for some years,
# although productivity is already recovering.
print("Capital, in percent from its steady state")
print("year   exact  linear")
for year in (1, 5, 10, 20, 50):
    exact = np.interp(year, path.times, path.capital) - steady
    linear = np.interp(year, response.index, response["capital"])
    print(f"{year:4}{100 * exact / steady:8.3f}{100 * linear / steady:8.3f}")

loss = -path.aggregates["welfare"].iloc[0]
print(f"\nThe slump costs households as much as {loss:.2%} of their consumption for ever.")
save_figure(plot_transition(path), "transition_path.png", overwrite=True)
