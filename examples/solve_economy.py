"""Solve Aiyagari's economy in continuous time.

A household has wealth a and an income state j, which jumps to the other state k at the rate
lambda_j. Its value solves the Hamilton-Jacobi-Bellman equation

    rho V_j(a) = max_c u(c) + (r a + w e_j - c) V_j'(a) + lambda_j (V_k(a) - V_j(a)),

and the density of households solves the Fokker-Planck equation, with s_j for saving:

    0 = -(s_j g_j)' - lambda_j g_j + lambda_k g_k.

In equilibrium the interest rate r makes mean wealth equal to the capital that firms demand.
"""

import matplotlib.pyplot as plt
import numpy as np

from ctmodels import Aiyagari, PoissonIncome

# State 0 is unemployment. rates[j][k] is the number of jumps a year from state j to state k.
income = PoissonIncome(levels=[0.2, 1.0], rates=[[0, 7.3822], [0.5578, 0]])
economy = Aiyagari(gamma=2, rho=0.049, alpha=0.36, delta=0.1038, income=income)
eq = economy.solve()

# Households save against bad luck. That extra capital pushes r below their discount rate, rho.
print(f"interest rate: {eq.r:.6f}")
print(f"capital: {eq.capital:.4f}")
print(f"Gini of wealth: {eq.wealth.gini():.4f}")

# The more they dislike risk, the more they save. `replace` returns a changed copy.
for gamma in (1, 4, 8):
    print(f"r with a risk aversion of {gamma}: {economy.replace(gamma=gamma).solve().r:.6f}")

# solve() chose its own grid. The textbook method, on 1,000 even nodes, is less accurate.
textbook = economy.solve(np.linspace(0, 40, 1000), scheme="upwind")
print(f"textbook interest rate: {textbook.r:.8f}")
print(f"textbook Gini: {textbook.wealth.gini():.4f}")

# Policies have a row for each node of the grid, and a column for each income state.
shown = eq.grid < eq.wealth.ppf(0.999)
wealth = eq.grid[shown]
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
left.plot(wealth, eq.saving[shown], label=["unemployed", "employed"])
left.axhline(0, color="gray", linewidth=0.5)
left.set(xlabel="wealth", ylabel="saving a year")
left.legend()
right.plot(wealth, eq.wealth.pdf(wealth))
right.set(xlabel="wealth", ylabel="density of households")
figure.savefig("solve_economy.png")
