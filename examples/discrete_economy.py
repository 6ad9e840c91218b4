"""How much do households save against risk? Aiyagari's (1994) question, in discrete time.

A household with wealth a and labour efficiency e solves

    V(a, e) = max u(c) + beta E[V(a', e') | e]    subject to    c + a' = (1 + r) a + w e,  a' >= 0,

and log e is an AR(1). With complete markets the interest rate would be 1 / beta - 1. Without them
households build a buffer, and the extra capital drives the rate down.
"""

from ctmodels import discrete
from ctmodels.income import AR1, rouwenhorst


def economy(persistence, sd):
    """Return the economy whose log income has this autocorrelation and standard deviation."""
    income = rouwenhorst(AR1(persistence=persistence, stationary_sd=sd), n=7).to_levels()
    return discrete.Aiyagari(gamma=3, beta=0.96, alpha=0.36, delta=0.08, income=income)


print(f"With complete markets r = {1 / 0.96 - 1:.3%}.\n")

# Passing shocks are easy to smooth with a little wealth. Large and lasting ones are not.
print("persistence   sd        r   saving rate    Gini")
for persistence in (0.3, 0.6, 0.9):
    for sd in (0.2, 0.4):
        eq = economy(persistence, sd).solve()
        saving, gini = eq.aggregates["saving_rate"], eq.wealth.gini()
        print(f"{persistence:11}{sd:5}{eq.r:9.3%}{saving:14.1%}{gini:8.3f}")

# Look inside the riskiest economy. Of a small windfall, those with no wealth and the lowest
# income spend everything, because they would like to borrow and cannot.
riskiest = economy(0.9, 0.4)
household = riskiest.solve().household
print()
for wealth in (0, 1, 10):
    before, after = household.consume(assets=[wealth, wealth + 1e-4], states=0)
    windfall = 1e-4 * (1 + household.household.r)  # wealth arrives with its interest
    print(f"share of a windfall spent at wealth {wealth}: {(after - before) / windfall:.3f}")

# To calibrate, turn the question round: give r, and get the beta that clears the market.
print(f"\nAn interest rate of 3% needs beta = {riskiest.replace(r=0.03).solve().beta:.4f}.")
