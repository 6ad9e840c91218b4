"""Maximising an objective inside bounds: the coordinates, the trust region and the multistart."""
