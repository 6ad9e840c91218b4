"""Krusell and Smith's (1998) economy: unemployment risk, with good times and bad.

With aggregate shocks, future prices depend on the whole distribution of wealth. Krusell and Smith
let households forecast them from mean capital alone, with one line for each aggregate state z:

    log K' = intercept_z + slope_z log K.

In equilibrium, households who believe these lines save so as to make them the best fit.
"""

from ctmodels.discrete import KrusellSmith

solution = KrusellSmith.preset("krusell_smith").solve(seed=0)
for state, line in solution.law_of_motion.iterrows():
    print(f"{state} times: log K' = {line['intercept']:.4f} + {line['slope']:.4f} log K")

# The R-squared is near 1 even for a poor rule. A harder test is to run the rule forward for
# thousands of quarters without correcting it, and record its largest miss (Den Haan, 2010).
print(f"largest forecast error: {solution.accuracy['forecast_max']:.2%}")

# Why does the mean suffice? All but the poorest save the same share of an extra dollar, so moving
# wealth between them hardly changes the total. But this economy is far more equal than any
# country. Small differences in patience, which last a lifetime, put that right.
unequal = KrusellSmith.preset("stochastic_beta").solve(seed=0)

# The impatient live from hand to mouth, so consumption also follows output more closely.
print(f"\n{'':18}{'capital':>8}{'Gini':>8}{'corr(C, Y)':>12}")
for name, each in {"equal patience": solution, "unequal patience": unequal}.items():
    comovement = each.moments()["corr_C_Y"]  # of HP-filtered logs
    print(f"{name:18}{each.capital:8.2f}{each.wealth.gini():8.3f}{comovement:12.3f}")
