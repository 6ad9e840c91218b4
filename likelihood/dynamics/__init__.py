"""Aggregate shocks, estimated on time series, alone or together with a survey of wealth."""
