import os
import subprocess
import sys

FIT = """
from ctmodels import Aiyagari
from likelihood import WealthLikelihood

wealth = Aiyagari().solve().wealth.rvs(1000, seed=0)
print(WealthLikelihood(Aiyagari(), wealth, ["gamma", "rho"]).fit(seed=0).params.tolist())
"""


def test_the_run_that_compiles_gives_the_digits_of_later_runs(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, later = (
        subprocess.check_output([sys.executable, "-c", FIT], env=environment, text=True)
        for _ in range(2)
    )
    assert any(tmp_path.rglob("*.nbc"))
    assert first == later
