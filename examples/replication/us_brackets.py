"""Make the brackets of ``example:us`` from the 2016 Survey of Consumer Finances.

    python examples/replication/us_brackets.py scf:2016 > likelihood/data/examples/us_2016.csv

The source is the Federal Reserve Board's summary extract, which is in the public domain. Give a
file with its columns networth and wgt, or scf:2016 to download it. The Board reissues old waves in
the dollars of the latest one, so a new download may be on another scale.
"""

import sys

import numpy as np
import pandas as pd

from likelihood.data import read_wealth
from likelihood.wealth.survey.bins import effective_sizes
from likelihood.wealth.survey.observations import Observations

DEBTS = [-100_000, -50_000, -25_000, -10_000, 0]


def brackets(source):
    sample = read_wealth(source, wealth="networth", weight="wgt", cluster="")
    # Five consecutive rows are the imputations of one household.
    sample = sample.replace(clusters=np.arange(len(sample)) // 5)
    rows = Observations(sample, sample.wealth.min() - 1, "censor", None)
    # The brackets widen geometrically, and the last one ends just above the richest household.
    rising = np.geomspace(35_000, 1.03 * sample.wealth.max(), 55) - 25_000
    upper = np.array(DEBTS + [float(f"{edge:.2g}") for edge in rising])
    assert upper[-1] >= sample.wealth.max()
    edges = np.append(upper, np.inf)
    which = rows.bins_of(edges, upper.size)
    weight = np.bincount(which, rows.weights)
    return pd.DataFrame(
        {
            "lower": np.append(np.nan, upper[:-1]),
            "upper": upper,
            "share": weight / rows.size,
            "effective_size": effective_sizes(rows, edges)[:-1].round(),
            "mean": (np.bincount(which, rows.weights * rows.wealth) / weight).round(),
        }
    )


if __name__ == "__main__":
    table = brackets(sys.argv[1])
    table["share"] = table["share"].map("{:.6g}".format)
    table.to_csv(sys.stdout, index=False, float_format="%.0f")
