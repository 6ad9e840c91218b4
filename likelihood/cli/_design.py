"""The flags that describe a survey's design."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ctmodels.errors import InputError


def _flag(name: str, metavar: str, help: str) -> Any:
    panel = "The survey's design"
    return typer.Option(name, metavar=metavar, help=help, show_default=False, rich_help_panel=panel)


@dataclass(frozen=True)
class DesignOptions:
    """What the standard errors depend on, beside the weights and clusters."""

    imputation: Annotated[
        str | None,
        _flag("--imputation", "COL", "Numbers the imputed copies; or use --wealth nw1,nw2,..."),
    ] = None
    strata: Annotated[str | None, _flag("--strata", "COL", "The sampling strata.")] = None
    frequency: Annotated[
        str | None, _flag("--frequency", "COL", "How many surveyed households a row stands for.")
    ] = None
    replicate_weights: Annotated[
        str | None,
        _flag("--replicate-weights", "STEM|FILE", "repw for columns repw1, repw2, ...; or a file."),
    ] = None
    replicate_file: Annotated[
        str | None, _flag("--replicate-file", "FILE", "A second file that holds those columns.")
    ] = None
    replicate_method: Annotated[
        str | None,
        _flag("--replicate-method", "NAME", "bootstrap, jackknife, brr, fay, fay:0.3 or scf."),
    ] = None
    id: Annotated[
        str | None, _flag("--id", "COL", "The household's id in both files, or OURS=THEIRS.")
    ] = None

    def options(self) -> dict[str, Any]:
        """Return the keywords for `read_wealth`."""
        import os

        options = dict(vars(self))
        named = options.pop("replicate_weights")
        if named is not None and self.replicate_file is None and os.path.isfile(named):
            return options | {"replicate_file": named}
        return options | {"replicates": named.split(",") if named and "," in named else named}

    def refuse(self, reason: str) -> None:
        """Raise if any of the flags was given."""
        if given := [name for name, value in vars(self).items() if value is not None]:
            raise InputError(f"--{given[0].replace('_', '-')} {reason}")
