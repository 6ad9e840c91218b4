"""Numerical tools that know nothing of economics."""
