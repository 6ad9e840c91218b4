"""Reading large files, against pandas on the same clean file."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from _timing import Row, best_times

import ctmodels
from likelihood.data import read_table, read_wealth

# Runs the command line, and prints its own peak memory in kilobytes (on Linux).
_MEASURED = """
import re, sys
from likelihood.cli.main import run
try:
    run()
finally:
    print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def write_wealth(path: Path, millions: int) -> Path:
    """Draws from the default economy, to full precision, with weights."""
    wealth = ctmodels.Aiyagari().solve().wealth
    with path.open("w") as file:
        file.write("wealth,weight\n")
        for seed in range(millions):
            rng = np.random.default_rng(seed)
            values, weights = wealth.rvs(10**6, seed=rng), rng.uniform(1, 2, 10**6)
            file.writelines(map("{!r},{:.3f}\n".format, values.tolist(), weights.tolist()))
    return path


def fit(path: Path) -> tuple[float, int]:
    """Seconds and megabytes of ``ctmodels fit``, from start to exit."""
    arguments = ["fit", str(path), "--wealth", "wealth", "--weight", "weight", "--json"]
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _MEASURED, *arguments], capture_output=True, text=True, check=True
    )
    return time.perf_counter() - start, int(done.stdout.split()[-1]) // 1024


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        one, ten = (write_wealth(Path(folder, f"{n}.csv"), n) for n in (1, 10))
        wide = Path(folder, "wide.csv")
        header, row = (",".join(f"{stem}{k}" for k in range(5000)) + "\n" for stem in ("v", ""))
        wide.write_text(header + row * 5000)
        ours, theirs = best_times(
            lambda: read_wealth(one, weight="weight"), lambda: pd.read_csv(one)
        )
        rows = [Row("Read a CSV of 1 million rows", ours, "pandas.read_csv", theirs)]
        ours, theirs = best_times(
            lambda: read_wealth(wide, wealth="v7", weight="v4000"),
            lambda: pd.read_csv(wide, usecols=["v7", "v4000"]),
            repeats=2,
        )
        rows.append(Row("Read 2 of 5,000 columns, 5,000 rows", ours, "pandas.read_csv", theirs))
        stata, cells = Path(folder, "wide.dta"), np.random.default_rng(0).random((6000, 1998))
        pd.DataFrame(cells, dtype="float32").add_prefix("v").to_stata(stata, write_index=False)
        ours, theirs = best_times(
            lambda: read_table(stata), lambda: pd.read_stata(stata), repeats=2
        )
        rows.append(Row("Read 1,998 Stata columns, 6,000 rows", ours, "pandas.read_stata", theirs))
        fit(one)  # Compiles, if need be.
        for millions, path in ((1, one), (10, ten)):
            seconds, megabytes = fit(path)
            task = f"`ctmodels fit` on a CSV of {millions} million rows"
            rows.append(Row(task, seconds, note=f"peak memory {megabytes:,} MB"))
    return rows
