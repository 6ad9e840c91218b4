"""Studies around a fit: bootstrap, Monte Carlo, profiles, identification and the posterior."""
