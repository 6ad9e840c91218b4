"""Stationary equilibria: grids, their refinement, market clearing and the binned law."""
