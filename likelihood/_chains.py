"""Markov chains as files."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ctmodels._arguments import checked
from ctmodels.errors import InputError
from ctmodels.income.age import AgeDependentChain
from ctmodels.income.chain import MarkovChain
from likelihood._storage import PathLike, read_json, write_json

if TYPE_CHECKING:
    import pandas as pd

_FORMAT, _VERSION = "chain", 1


@checked
def save_chain(
    chain: MarkovChain | AgeDependentChain,
    path: PathLike,
    *,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a chain as JSON, at full precision. ``settings`` records where it came from."""
    from likelihood._codec import plain

    if not isinstance(chain, MarkovChain | AgeDependentChain):
        raise InputError(f"save_chain takes a chain and then a path, not {type(chain).__name__}.")
    content = {"settings": plain(settings or {}), "chain": chain.to_dict()}
    write_json(path, _FORMAT, _VERSION, content, overwrite=overwrite)


@checked
def load_chain(path: PathLike) -> MarkovChain | AgeDependentChain:
    """Read a chain written by `save_chain` or by ``ctmodels discretize``."""
    fields = read_json(path, _FORMAT, _VERSION).get("chain")
    if not isinstance(fields, dict):
        raise InputError(f"{path} is damaged: it holds no chain.")
    try:
        return (AgeDependentChain if "transitions" in fields else MarkovChain).from_dict(fields)
    except InputError as error:
        raise InputError(f"{path} is damaged: {error}") from None


def chain_table(chain: MarkovChain | AgeDependentChain) -> "pd.DataFrame":
    """Return a row for each state (and age): its values, its share and its transitions."""
    import pandas as pd

    columns = [*chain.names, "share", *(f"to_{j}" for j in range(chain.n))]
    if isinstance(chain, MarkovChain):
        rows = np.column_stack([chain.states, chain.stationary, chain.transition])
        return pd.DataFrame(rows, columns=columns).rename_axis("state")
    onward = [*chain.transitions, np.full((chain.n, chain.n), np.nan)]
    steps = zip(chain.distributions, onward, strict=True)
    rows = np.vstack([np.column_stack([chain.states, *step]) for step in steps])
    index = pd.MultiIndex.from_product([chain.ages, range(chain.n)], names=["age", "state"])
    return pd.DataFrame(rows, index=index, columns=columns)
