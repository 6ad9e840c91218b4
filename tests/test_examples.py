"""Every example runs, and prints figures that agree with values found without it.

The references are closed forms, the parameters behind simulated data, statistics computed here from
the data, published tables, and other programs' results.
"""

import ast
import io
import os
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

ROOT = Path(__file__).parents[1]
EXAMPLES, REPLICATIONS = ROOT / "examples", ROOT / "examples" / "replication"
SHORT = sorted(EXAMPLES.glob("*.py"))
OTHER_LIBRARIES = {*sys.stdlib_module_names, "matplotlib", "numpy", "pandas", "scipy"}
# The default Aiyagari economy, on which two separately written schemes agree as their grids grow.
CONVERGED = {"r": 0.0487859, "capital": 3.60878, "gini": 0.34685}
# The standard errors that its Fisher information implies for 5,000 households, likewise.
ERRORS = {"gamma": 0.743, "rho": 0.0125, "alpha": 0.63, "delta": 0.407}
ERRORS_GIVEN_ALPHA = {"gamma": 0.328, "rho": 0.0067, "delta": 0.0067}


def numbers(text):
    found = re.findall(r"(?<![\w.])-?\d[\d,]*\.?\d*(?:e[-+]\d+)?", text)
    return [float(number.replace(",", "")) for number in found]


class Printed(str):
    """What a script printed."""

    def line(self, start):
        """The numbers on the first line that starts with these words."""
        found = re.search(rf"^ *{re.escape(start)}(?![\w.])(.*)", self, re.M)
        assert found, f"No line starts with {start!r}:\n{self}"
        return numbers(found[1])

    def cell(self, title, row, column):
        """The numbers in a cell of the Markdown table under a title."""
        found = re.search(rf"^{re.escape(title)}.*\n\n((?:\|.*\n)+)", self, re.M)
        assert found, f"No table is titled {title!r}:\n{self}"
        header, _, *rows = (re.split(r" *\| *", line)[1:-1] for line in found[1].splitlines())
        return numbers({cells[0]: cells for cells in rows}[row][header.index(column)])

    def figure(self, title, row, column):
        return self.cell(title, row, column)[0]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a script in an empty folder. It stays in this process, which has the solvers loaded."""
    monkeypatch.chdir(tmp_path)

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [str(script), *arguments])
        runpy.run_path(str(script), run_name="__main__")
        return Printed(capsys.readouterr().out)

    return run


@pytest.fixture
def example(request, run, tmp_path, monkeypatch):
    """The output of a copy of the script that the test is named after."""
    monkeypatch.delenv("CTMODELS_DATA", raising=False)
    yield run(shutil.copy(EXAMPLES / f"{request.node.name.removeprefix('test_')}.py", tmp_path))
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def replicate(run, monkeypatch):
    """Run a replication in its quick form, on real data where they are at hand."""
    monkeypatch.syspath_prepend(REPLICATIONS)

    def replicate(name):
        printed = run(REPLICATIONS / f"{name}.py", "--quick", "--out", "out")
        assert list(Path("out").glob("*.csv")) and list(Path("out").glob("*.png"))
        return printed

    return replicate


def private_names(source):
    """What a script uses that is neither in the library's interface nor another library's."""
    interface = (ROOT / "tests" / "interface.txt").read_text("utf-8")
    public = set(re.findall(r"^(?:ctmodels|likelihood)\.[\w.]+", interface, re.M))
    public |= {name.rpartition(".")[0] for name in public}
    imported, attributes = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and node.attr.startswith("_"):
            attributes.add(node.attr)
    return attributes | {x for x in imported - public if x.split(".")[0] not in OTHER_LIBRARIES}


@pytest.mark.parametrize("script", SHORT, ids=lambda path: path.stem)
def test_an_example_is_short_and_uses_public_names(script):
    source = script.read_text("utf-8")
    assert len(source.splitlines()) < 60
    assert not private_names(source)


@pytest.mark.parametrize(
    "source",
    ["import _common", "from ctmodels.firm import Firm", "from . import parts", "fit._model"],
)
def test_private_names_are_noticed(source):
    assert private_names(source)


def test_every_script_is_listed_and_has_a_test():
    assert 6 <= len(SHORT) <= 10
    for folder, prefix in [(EXAMPLES, "test_"), (REPLICATIONS, "test_replication_")]:
        readme = (folder / "README.md").read_text("utf-8")
        for script in folder.glob("[a-z]*.py"):
            assert script.name in readme and prefix + script.stem in globals(), script.name
        for target in re.findall(r"\]\((.*?)\)", readme):
            assert (folder / target).exists(), target


def us_brackets():
    """The Gini, the mean and the median of example:us, straight from its file."""
    table = pd.read_csv(ROOT / "likelihood/data/examples/us_2016.csv")
    share, wealth = table["share"], table["mean"].clip(lower=0)
    lorenz = (share * wealth).cumsum() / (share @ wealth)
    gini = 1 - share @ (lorenz + lorenz.shift(fill_value=0))
    return gini, share @ wealth, np.interp(0.5, share.cumsum(), table["upper"])


def test_solve_economy(example):
    assert example.line("interest rate:") == approx([CONVERGED["r"]], abs=2e-6)
    assert example.line("capital:") == approx([CONVERGED["capital"]], abs=2e-4)
    assert example.line("Gini of wealth:") == approx([CONVERGED["gini"]], abs=3e-4)
    # Moll's script and QuantEcon's notebook, on the same grid.
    assert example.line("textbook interest rate:") == approx([0.048756094], abs=2e-8)
    assert Path("solve_economy.png").exists()


def test_fit_us_wealth(example):
    gini, mean, median = us_brackets()
    data, model = example.line("gini")
    assert data == approx(gini, abs=0.002) and model == approx(gini, abs=0.01)
    assert example.line("capital")[0] == approx(mean, rel=0.05)
    assert example.line("The median household has") == approx([median], rel=0.1)
    assert Path("fit_us_wealth.png").exists()


def test_wealth_tax(example):
    gini, mean, _ = us_brackets()
    r, capital = example.line("r"), example.line("capital")
    assert example.line("gini")[0] == approx(gini, abs=0.01)
    assert capital[0] == approx(mean, rel=0.05)
    # The firm's demand for capital, at alpha = 0.36 and delta = 0.05, and the government's budget.
    assert capital[1] / capital[0] == approx(((r[0] + 0.05) / (r[1] + 0.05)) ** (1 / 0.64), 3e-4)
    assert example.line("transfer")[1] == approx(0.01 * capital[1], rel=1e-3)
    # A tax on saving raises the return before tax, by less than itself.
    assert 0 < r[2] < r[1] - r[0] < r[3] < 0.01


def test_posterior(example):
    for name, error in ERRORS.items():
        assert example.line(f"s.e. of {name}:") == approx([error], rel=0.03)
    for name, truth in {"gamma": 2, "rho": 0.049, "delta": 0.1038}.items():
        mean, sd, *_ = example.line(name)
        assert mean == approx(truth, abs=3 * sd)
        assert sd == approx(ERRORS_GIVEN_ALPHA[name], rel=0.2)


def test_own_economy(example):
    for name, truth in {"rho": 0.049, "tax": 0.02}.items():
        estimate, error, _ = example.line(f"{name}:")
        assert estimate == approx(truth, abs=3 * error) and error < 0.05 * truth


def test_transition_path(example):
    # The values to which Moll's program converges as its grid and its time step shrink.
    falls = {1: -1.74e-3, 5: -5.13e-3, 10: -5.48e-3, 20: -3.42e-3, 50: -4.16e-4}
    for year, fall in falls.items():
        exact, linear = example.line(str(year))
        assert exact == approx(100 * fall / 0.3057, abs=0.004)
        assert linear == approx(exact, rel=0.01)
    assert Path("transition_path.png").exists()


def test_earnings_panel(example):
    truths = {"persistence": 0.9, "innovation_variance": 0.03, "transitory_variance": 0.06}
    for name, truth in truths.items():
        _, distance, its_error, likelihood, error = example.line(name)
        assert distance == approx(truth, abs=3 * its_error)
        assert likelihood == approx(truth, abs=3 * error) and error < its_error < 0.1 * truth
    variance = 0.08 + 0.03 / (1 - 0.9**2) + 0.06
    assert example.line("variance of log earnings in the chain:") == approx([variance], rel=0.03)


def test_discrete_economy(example):
    # sequence-jacobian 1.0.0, on 500 nodes of its own.
    r, saving_rate, gini = example.line("0.9  0.4")
    assert r == approx(2.1234, abs=0.001) and gini == approx(0.4833, abs=0.001)
    assert saving_rate == approx(100 * 0.36 * 0.08 / (0.021234 + 0.08), abs=0.06)
    assert example.line("share of a windfall spent at wealth 0:") == [1]


def test_business_cycle(example):
    # Krusell and Smith (1998).
    assert example.line("bad times:") == approx([0.085, 0.965], abs=0.002)
    assert example.line("good times:") == approx([0.095, 0.962], abs=0.002)
    for name, (capital, gini) in {"equal": (11.61, 0.25), "unequal": (11.78, 0.82)}.items():
        ours = example.line(f"{name} patience")
        assert ours[0] == approx(capital, rel=0.005) and ours[1] == approx(gini, abs=0.01)


def test_replication_wealth_likelihood(replicate):
    printed = replicate("wealth_likelihood")
    # The paper's Table 3. Ours has three samples, whose mean for delta has an error of 0.004.
    assert printed.figure("Table 3", "both wrong rho", "bias") == approx(-0.0306, abs=0.002)
    assert printed.figure("Table 3", "alpha wrong delta", "bias") == approx(-0.0686, abs=0.012)


def test_replication_two_step(replicate):
    printed = replicate("two_step")
    for name, truth in {"alpha": 0.3, "delta": 0.2474, "beta": 0.95, "phi": -1.72}.items():
        assert printed.figure("Table 2.2", "two steps", name) == approx(truth, rel=1e-5)
    # Within two of the standard deviations that the thesis prints for one estimate.
    truths = {"alpha": (0.2, 0.0007), "delta": (0.015, 0.0003), "gamma": (4, 0.037)}
    for name, (truth, sd) in truths.items():
        assert printed.figure("Table 2.5", "mean", name) == approx(truth, abs=2 * sd)


def test_replication_discretization(replicate):
    printed, title = replicate("discretization"), "Table 4.1, 7 states"
    assert printed.figure(title, "variance (% gap)", "tauchen") == 52.8  # as in the thesis
    assert printed.figure(title, "conditional kurtosis error (%)", "rouwenhorst") == 195
    # Rouwenhorst's stationary law is binomial, so its kurtosis is 3 - 2 / (states - 1).
    assert printed.figure(title, "kurtosis (% gap)", "rouwenhorst") == approx(-100 / 9, abs=0.05)


def test_replication_life_cycle(replicate):
    printed = replicate("life_cycle")
    # The thesis's Table 4.7. With 1,000 lives, a variance has a sampling error of up to a tenth.
    for name, theirs in {"Var c": 0.167, "Var a": 23.56, "Var da": 0.106}.items():
        assert printed.figure("Table 4.7", "fine Tauchen, by state", name) == approx(theirs, 0.2)


def test_replication_earnings_risk(replicate):
    printed = replicate("earnings_risk")
    # The paper's Tables 3 and 5.
    for state, share in {"unemployed": 0.036, "low, risk 1": 0.377, "high, risk 1": 0.474}.items():
        assert printed.figure("Table 3", state, "share") == approx(share, abs=0.0011)
    assert printed.figure("Table 5", "low, risk 1", "high, risk 1") == approx(0.311, abs=0.0011)
    _, _, estimate, error = printed.line("| persistence")
    assert estimate == approx(0.722, abs=3 * error) and error < 0.05


def test_replication_model_comparison(replicate):
    printed = replicate("model_comparison")
    # The medians of the paper's Table 8. Ours rest on eight draws of 300 quarters.
    for model, median in {"M1": 0.727, "M2": 0.796, "M4": 0.947}.items():
        ours = printed.figure("Table 8", f"{model} corr_C_Y", "median")
        assert ours == approx(median, abs=0.03)


def test_replication_us_wealth(replicate):
    printed = replicate("us_wealth")
    r, exponent = (printed.figure("A more patient", "0.03", x) for x in ("r", "tail exponent"))
    # With log utility the very rich consume a share of wealth that depends on their state alone.
    # At the Pareto exponent, the mean of wealth to that power neither grows nor shrinks.
    moves = np.array([[-0.1, 0.1, 0], [0.1, -0.1005, 0.0005], [0, 0.02, -0.02]])
    growth = np.diag(r - 1 / np.linalg.solve(np.diag([0.06, 0.06, 0.03]) - moves, np.ones(3)))
    root = brentq(lambda power: np.linalg.eigvals(moves + power * growth).real.max(), 0.5, 10)
    assert exponent == approx(root, rel=0.002)
    error = printed.figure("Standard errors", "gamma", "wealth alone")
    assert error == approx(ERRORS["gamma"], rel=0.05)


def test_replication_earnings_process(replicate):
    printed = replicate("earnings_process")
    if "simulated_for_wagepan" in printed:
        for name, truth in {"persistence": 0.9, "transitory_variance": 0.06}.items():
            estimate, error = printed.cell("simulated_for_wagepan", name, "likelihood")
            assert estimate == approx(truth, abs=3 * error) and error < 0.05 * truth
        return
    # Real wages have no true parameters, but the estimates must imply their residual variance.
    men = pd.read_csv(Path(os.environ["CTMODELS_DATA"], "wagepan.csv")).query("exper >= 1")
    wage, experience = men["lwage"], men["exper"]
    regressors = np.c_[pd.get_dummies(men["year"]), men["educ"], experience, experience**2]
    residuals = wage - regressors @ np.linalg.lstsq(regressors, wage)[0]
    parts = ("innovation", "transitory", "fixed_effect", "initial")
    names = ["persistence", *(f"{part}_variance" for part in parts)]
    rho, innovation, transitory, fixed, initial = (
        printed.figure("wagepan", name, "likelihood") for name in names
    )
    left = rho ** (2 * (experience - 1))
    variance = fixed + transitory + left * initial + (1 - left) * innovation / (1 - rho**2)
    assert variance.mean() == approx(residuals.var(), rel=0.05)


def test_replication_aggregate_shocks(replicate):
    printed = replicate("aggregate_shocks")
    truths = {"tfp_decay": 0.1, "tfp_volatility": 0.015, "rho_decay": 0.5, "rho_volatility": 0.3}
    for name, truth in truths.items():
        estimate, error = (printed.figure("Estimates", name, x) for x in ("estimate", "std_error"))
        assert estimate == approx(truth, abs=3 * error) and error < 0.5 * estimate


def test_replication_transition(replicate):
    printed = replicate("transition")
    # Capital cannot jump, so its marginal product falls by the same 5% as productivity.
    impact = 0.95 * (CONVERGED["r"] + 0.1038) - 0.1038
    assert printed.figure("Three", "slump", "r on impact") == approx(impact, abs=2e-5)
    assert printed.figure("Three", "slump", "r at last") == approx(CONVERGED["r"], abs=5e-5)


def test_replication_us_brackets(run):
    rng = np.random.default_rng(0)
    wealth = np.append(rng.uniform(-2e5, 2e5, 4000), np.geomspace(2e5, 1e8, 1000))
    weights = rng.uniform(1, 3, wealth.size)
    pd.DataFrame({"networth": wealth, "wgt": weights}).to_csv("simulated.csv", index=False)
    table = pd.read_csv(io.StringIO(run(REPLICATIONS / "us_brackets.py", "simulated.csv")))
    held, _ = np.histogram(wealth, [-np.inf, *table["upper"]], weights=weights)
    assert table["share"].to_numpy() == approx(held / weights.sum(), rel=1e-5)
    assert table["share"] @ table["mean"] == approx(np.average(wealth, weights=weights), rel=1e-5)
