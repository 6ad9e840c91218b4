"""One look at the data before an estimator runs: caps, rounding, codes, far values and units.

What is certain becomes a note, and what is not becomes a warning that names the remedy.
"""
