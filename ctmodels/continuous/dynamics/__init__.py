"""Households over time: marginal propensities to consume, simulated lives and price paths."""
