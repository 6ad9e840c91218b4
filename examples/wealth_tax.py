"""What would a tax on wealth do? A counterfactual, with confidence intervals.

The government takes 1% of every household's wealth each year, and shares the revenue out equally.
Apart from its luck and its annuity, a household with wealth a and labour efficiency e then saves

    da/dt = (r - 0.01) a + w e + transfer - c,    where transfer = 0.01 K.

We estimate the economy on the 2016 Survey of Consumer Finances, and solve it again with the tax.
The intervals carry the sampling error of the estimates. They take the model to be right.
"""

from ctmodels import PerpetualYouth
from likelihood import WealthLikelihood
from likelihood.data import read_wealth
from likelihood.policy import counterfactual

fit = WealthLikelihood(PerpetualYouth(), read_wealth("example:us")).fit(starts=1)
reform = counterfactual(fit, wealth_tax=0.01)

# First the long run. Households save less, so capital and wages fall. The interest rate then
# rises, which gives savers back most of the tax: wealth becomes no more equal.
# The shares are the whole economy's, so they count fortunes too large for the survey to include.
print(f"{'':10}{'before':>12}{'after':>12}   95% interval of the change")
for name in ("r", "w", "capital", "transfer", "gini", "top_1"):
    before, after = reform.before[name], reform.after[name]
    low, high = (after - before + z * reform.change_bse[name] for z in (-1.96, 1.96))
    style = ",.0f" if after > 1 else ".5f"  # dollars for each household, or fractions
    print(f"{name:10}{before:12{style}}{after:12{style}}   {low:{style}} to {high:{style}}")

# Capital takes decades to fall, while the transfer starts at once. So welfare has to count the
# transition. A gain is the rise in consumption, for life, that would please a household as much.
print("\nWho gains, counting the transition")
print(reform.welfare.round(3))

# The poor gain so much because this economy had no safety net before. Know what you assumed.
print("", *reform.assumptions, sep="\n")
