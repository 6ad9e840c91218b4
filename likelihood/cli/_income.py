"""``--income-process``: a saved earnings estimate or chain, as an economy's income."""

import json
import warnings
from pathlib import Path
from typing import Any

from ctmodels.errors import InputError, ModelWarning, caller_level
from likelihood.cli._common import (
    parse_names,
)
from likelihood.cli._world import note

_LARGEST_LOG = 25.0  # of an income, in any currency


def read_income(file: str, period: float | None, nodes: str | None, states: str | None) -> Any:
    """Return the income process in a file, or in the --out folder of ``ctmodels earnings``."""
    from ctmodels._checks import count

    path = Path(file) / "estimate.json" if Path(file).is_dir() else Path(file)
    counts = None if nodes is None else parse_names(nodes)
    if counts is not None and not (len(counts) == 3 and all(n.isdecimal() for n in counts)):
        raise InputError(f"--income-nodes takes three whole numbers, such as 7,2,2; got {nodes!r}.")
    sizes = None if counts is None else [count("--income-nodes", int(n)) for n in counts]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", ModelWarning)
        income = _converted(path, states, period=1.0 if period is None else period, nodes=sizes)
    for remark in said:
        note(f"Income process: {remark.message}")
    return income


def _converted(path: Path, states: str | None, **options: Any) -> Any:
    from ctmodels._checks import choice
    from ctmodels.income import in_continuous_time
    from likelihood import Estimate, load_chain

    if _holds_a_chain(path):
        chain: Any = load_chain(path)
        if states is None:
            states = "levels" if _seem_levels(chain) else "logs"
            note(f"Income process: the chain's states are taken as {states} (--chain-states).")
        logs = choice("--chain-states", states, ("logs", "levels")) == "logs"
        return in_continuous_time(chain, logs=logs, **options)
    fit: Any = Estimate.load(path)
    if not hasattr(fit, "to_income"):
        raise InputError(
            f"{path} holds a {type(fit).__name__}. --income-process takes the estimate.json of "
            "`ctmodels earnings`, or a chain of `ctmodels discretize`."
        )
    if not fit.converged:
        warnings.warn("its estimate had not converged.", ModelWarning, stacklevel=caller_level())
    return fit.to_income(**options)


def _seem_levels(chain: Any) -> bool:
    """The discretisers write logs, unless the process or the data were in levels."""
    mean_one = abs(chain._occupancy @ chain.values - 1.0) < 1e-9
    evident = mean_one or chain.names[0] == "earnings" or chain.values.max() > _LARGEST_LOG
    return bool(chain.values.min() >= 0 and evident)


def _holds_a_chain(path: Path) -> bool:
    try:
        return "chain" in json.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError, TypeError, RecursionError):
        return False  # The loader of estimates says what is wrong with it.
