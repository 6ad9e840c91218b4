"""Maximising an objective inside bounds."""
