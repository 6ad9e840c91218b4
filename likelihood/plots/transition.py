"""The figure of a transition."""

from matplotlib.figure import Figure

from ctmodels.continuous.results.transition import Transition
from likelihood.plots._style import LINES, new_figure


def plot_transition(path: Transition) -> Figure:
    """Draw prices, aggregates, percentiles, densities and welfare along a path."""
    figure, axes = new_figure(2, 3)
    table, (rate, wealth, spending, percentiles, density, welfare) = path.aggregates, axes.flat
    rate.plot(100 * table["r"])
    rate.set(ylabel="interest rate, % a year")
    wealth.plot(table["capital"].round(9))
    wealth.set(ylabel="mean wealth")
    spending.plot(table["consumption"])
    spending.set(ylabel="consumption a year")
    for (q, values), line in zip(path.percentiles().items(), LINES, strict=False):
        percentiles.plot(values - values.iloc[0], line, label=f"{100 * q:g}th")
    percentiles.set(ylabel="change in wealth")
    percentiles.legend(title="percentile", frameon=False)
    for ax in (rate, wealth, spending, percentiles):
        ax.set(xlabel="year")
    shown = path.grid <= max(path.wealth[0].ppf(0.995), path.terminal.wealth.ppf(0.995))
    grid, last = path.grid[shown], path.times.size - 1
    for date, line in zip(sorted({0, last // 20, last // 5, last}), LINES, strict=False):
        middle = 0.5 * (grid[1:] + grid[:-1])
        density.plot(middle, path.wealth[date].pdf(middle), line, label=f"{path.times[date]:g}")
    density.set(xlabel="wealth", ylabel="density")
    density.legend(title="year", frameon=False)
    for j, line in zip((0, -1), LINES, strict=False):
        welfare.plot(grid, 100 * path.welfare[shown, j], line, label="last" if j else "first")
    welfare.set(xlabel="wealth at year 0", ylabel="welfare gain, % of consumption")
    welfare.legend(title="income state", frameon=False)
    return figure
