"""Households with liquid and illiquid wealth. docs/two_assets.md has the equations."""
