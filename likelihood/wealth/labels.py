"""What a paper calls each parameter and figure: its words, and its symbol in LaTeX."""

import re

_LABELS = {
    "gamma": ("Relative risk aversion", r"\gamma"),
    "rho": ("Discount rate", r"\rho"),
    "beta": ("Discount factor", r"\beta"),
    "rho_sd": ("S.d. of discount rates", r"\sigma_\rho"),
    "return_sd": ("S.d. of returns", r"\sigma_r"),
    "death_rate": ("Death rate", "d"),
    "inheritance": ("Share of estates inherited", "b"),
    "borrowing_limit": ("Borrowing limit", r"\underline{a}"),
    "borrowing_wedge": ("Borrowing wedge", r"\kappa"),
    "alpha": ("Capital share", r"\alpha"),
    "delta": ("Depreciation rate", r"\delta"),
    "tfp": ("Productivity", "Z"),
    "persistence": ("Persistence of log income", r"\rho_e"),
    "volatility": ("Volatility of log income", r"\sigma_e"),
    "frisch": ("Frisch elasticity", r"\varphi"),
    "labor_tax": ("Tax on labour income", r"\tau_\ell"),
    "capital_tax": ("Tax on capital income", r"\tau_k"),
    "wealth_tax": ("Tax on wealth", r"\tau_a"),
    "progressivity": ("Progressivity of the labour tax", r"\tau"),
    "wealth_exemption": ("Exempt wealth", r"\bar a"),
    "transfer": ("Transfer", "T"),
    "spending": ("Public spending", "G"),
    "debt": ("Public debt", "B"),
    "disutility": ("Disutility of hours", r"\chi"),
    "illiquid_return": ("Return on the illiquid asset", "r_a"),
    "linear_cost": ("Linear cost of a deposit", r"\chi_0"),
    "convex_cost": ("Convex cost of a deposit", r"\chi_1"),
    "liquid": ("Mean liquid wealth", ""),
    "illiquid": ("Mean illiquid wealth", ""),
    "inactive": ("Share making no deposit or withdrawal", ""),
    "income_error": ("Error in log income", r"\sigma_y"),
    "r": ("Interest rate", "r"),
    "w": ("Wage", "w"),
    "capital": ("Capital", "K"),
    "labor": ("Labour", "L"),
    "consumption": ("Consumption", "C"),
    "output": ("Output", "Y"),
    "capital_output": ("Capital over output", "K/Y"),
    "saving_rate": ("Saving rate", "I/Y"),
    "labor_share": ("Labour share", "wL/Y"),
    "mpc": ("Mean MPC over a year", ""),
    "no_wealth": ("Share with no wealth", ""),
    "tail_exponent": ("Pareto exponent", r"\zeta"),
    "gini": ("Gini of wealth", ""),
    "mean": ("Mean wealth", ""),
    "income_mean": ("Mean income", ""),
    "income_gini": ("Gini of income", ""),
    "rank_correlation": ("Rank correlation of income and wealth", ""),
    "p50": ("Median wealth", ""),
}
_NUMBERED = {
    r"rho_(\d+)": ("Discount rate in state {0}", r"\rho_{{{0}}}"),
    r"level_(\d+)": ("Income in state {0}", "e_{{{0}}}"),
    r"rate_(\d+)_(\d+)": ("Jump rate from state {0} to {1}", r"\lambda_{{{0},{1}}}"),
    r"top_(\d+)": ("Share of the top {0}%", ""),
    r"bottom_(\d+)": ("Share of the bottom {0}%", ""),
    r"p(\d+)": ("{0}th percentile", ""),
    r"type_(\d+)_share": ("Wealth share of type {0}", ""),
}


def label(name: str) -> tuple[str, str]:
    """Return the words for a name, and its symbol or nothing. An unknown name stands for itself."""
    if name in _LABELS:
        return _LABELS[name]
    for pattern, (words, symbol) in _NUMBERED.items():
        if match := re.fullmatch(pattern, name):
            return words.format(*match.groups()), symbol.format(*match.groups())
    return name, ""
