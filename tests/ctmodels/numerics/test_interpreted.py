"""NUMBA_DISABLE_JIT=1 gives the results of the compiled kernels."""

import json
import os
import subprocess
import sys

import numpy as np
from numpy.testing import assert_allclose

PROGRAM = """
import numpy as np
from ctmodels import Aiyagari, discrete, income
from likelihood import WealthLikelihood

economy = Aiyagari()
grid = 40 * np.linspace(0, 1, 150) ** 2
model = WealthLikelihood(economy, np.linspace(1, 20, 50), grid=grid)
process = income.AR1(persistence=0.8, stationary_sd=0.3)
chain = income.rouwenhorst(process, 2).to_levels()
life = discrete.LifeCycle(income=chain, gamma=1.7, beta=0.97).solve(20)
paths = np.random.default_rng(0).normal(size=(6, 12)).cumsum(axis=1)
results = {
    "likelihood": [model.loglike(model.start), *model.score(model.start)],
    "hidden states": income.hidden_markov(paths, 2).transition.ravel().tolist(),
    "life cycle": [life.wealth_income, life.welfare_cost()],
    "household": discrete.Household(income=chain, r=0.01, gamma=1.7).solve(20).assets,
}
"""


def test_the_interpreter_agrees_with_the_compiler():
    program = PROGRAM + "import json; print(json.dumps(results))"
    ran = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", program],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    compiled = {}
    exec(PROGRAM, compiled)
    for name, value in json.loads(ran.stdout).items():
        assert_allclose(value, np.array(compiled["results"][name]), rtol=1e-6, err_msg=name)
