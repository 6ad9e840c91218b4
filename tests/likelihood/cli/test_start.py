"""A command loads only what it needs, and its quick start and end lose nothing."""

import json
import subprocess
import sys

import pytest

from ctmodels import Aiyagari

HEAVY = (
    *(
        "arviz",
        "dask",
        "emcee",
        "joblib",
        "matplotlib",
        "numba",
        "numpy",
        "pandas",
        "pydantic",
        "rich",
    ),
    *("scipy.linalg", "scipy.optimize", "scipy.sparse", "scipy.special", "scipy.stats", "sparse"),
    *("xarray", "numba.np.arraymath", "numba.np.arrayobj", "likelihood.cli.earnings"),
)
RUN = """
import atexit, json, sys
atexit.register(lambda: print(json.dumps(list(sys.modules))))
from likelihood.cli.main import run
run()
"""


def python(code, *arguments):
    line = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=True)


def heavy_imports(*arguments):
    done = python(RUN, *arguments)
    if "Compiling" in done.stderr:
        done = python(RUN, *arguments)
    return set(HEAVY) & set(json.loads(done.stdout.splitlines()[-1]))


def test_a_fit_loads_neither_the_compiler_nor_scipy(tmp_path):
    wealth = Aiyagari().solve().wealth.rvs(5000, seed=0)
    (file := tmp_path / "survey.csv").write_text("\n".join(["wealth", *map(str, wealth)]))
    assert heavy_imports("fit", file) == {"numba", "numpy", "pandas"}


def test_help_loads_nothing_heavy():
    assert heavy_imports("fit", "--help") == set()


def test_the_quick_end_keeps_the_files_the_status_and_the_exit_handlers(tmp_path):
    done = python(RUN, "simulate", "-n", 300, "--out", tmp_path)
    assert len((tmp_path / "simulated.csv").read_text().splitlines()) == 301
    assert len(done.stdout.splitlines()) == 1  # from the handler, which ran once
    with pytest.raises(subprocess.CalledProcessError) as failure:
        python(RUN, "solve", "--set", "gamma")
    assert failure.value.returncode == 2 and "--set takes" in failure.value.stderr


def test_garbage_is_still_collected():
    code = """
import weakref
from likelihood.cli._process import spare_the_collector
spare_the_collector()
class Circle:
    def __init__(self): self.itself = self
alive = weakref.WeakSet()
for _ in range(100_000): alive.add(Circle())
print(len(alive))
"""
    assert int(python(code).stdout) < 10_000


def test_a_stored_kernel_runs_without_the_compiler(tmp_path):
    """Allocation, BLAS and the hash of text each need symbols from outside the kernel."""
    source = "import numpy as np\nfrom ctmodels._numerics.jit import kernel\n@kernel\n"
    source += "def f(x, text):\n    return (x.copy() @ x) * x.max(), hash(text + text)\n"
    (tmp_path / "toy.py").write_text(source)
    code = f"import sys; sys.path.append({str(tmp_path)!r}); from toy import f, np\n"
    code += "print(f(np.ones(3), 'a') == (3, hash('aa')), len(f.stats.cache_hits))"
    assert [python(code).stdout.split() for _ in range(2)] == [["True", "0"], ["True", "1"]]
