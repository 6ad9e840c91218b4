"""The flags that describe a survey's design."""

import os
from dataclasses import dataclass
from typing import Annotated, Any

from likelihood.cli._common import (
    option,
    refuse,
)


@dataclass(frozen=True)
class DesignOptions:
    """What the standard errors depend on, beside the weights and clusters."""

    imputation: Annotated[
        str | None,
        option(
            "--imputation",
            "COL",
            "The number of each row's imputation. If each imputation has a column of its "
            "own, use --wealth nw1,nw2,... instead.",
        ),
    ] = None
    strata: Annotated[str | None, option("--strata", "COL", "The sampling strata.")] = None
    frequency: Annotated[
        str | None, option("--frequency", "COL", "How many surveyed households a row stands for.")
    ] = None
    replicate_weights: Annotated[
        str | None,
        option(
            "--replicate-weights",
            "STEM|FILE",
            "The stem of their columns (repw for repw1, repw2, ...), or a file of them.",
        ),
    ] = None
    replicate_file: Annotated[
        str | None, option("--replicate-file", "FILE", "A second file that holds those columns.")
    ] = None
    replicate_method: Annotated[
        str | None,
        option("--replicate-method", "NAME", "bootstrap, jackknife, brr, fay, fay:0.3 or scf."),
    ] = None
    id: Annotated[
        str | None, option("--id", "COL", "The household's id in both files, or OURS=THEIRS.")
    ] = None

    def options(self) -> dict[str, Any]:
        """Return the keywords for `read_wealth`."""
        options = dict(vars(self))
        named = options.pop("replicate_weights")
        if named is not None and self.replicate_file is None and os.path.isfile(named):
            return options | {"replicate_file": named}
        return options | {"replicates": named.split(",") if named and "," in named else named}

    def refuse(self, reason: str) -> None:
        """Raise if any of the flags was given."""
        refuse(self, vars(self), f"{{}} {reason}")
