"""The options that name a survey and its columns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    option,
    parse_names,
    refuse,
)
from likelihood.cli._design import DesignOptions
from likelihood.cli._reading import Reading

if TYPE_CHECKING:
    from likelihood import WealthSample

_COLUMNS = ("wealth", "weight", "cluster", "state", "income")


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """Which survey, and which of its columns."""

    file: Annotated[
        str | None,
        typer.Argument(
            metavar="FILE",
            help="A survey. - is standard input, scf:2013 is downloaded, and example:us is built "
            "in.",
        ),
    ] = None
    wealth: Annotated[str | None, option("--wealth", "COL", "The column of net worth.")] = None
    weight: Annotated[str | None, option("--weight", "COL", "The survey weights.")] = None
    cluster: Annotated[
        str | None, option("--cluster", "COL", "Labels of dependent rows, such as households.")
    ] = None
    state: Annotated[
        str | None, option("--state", "COL", "Observed income states, lowest first when sorted.")
    ] = None
    state_order: Annotated[
        str | None,
        option("--state-order", "A,B,..", "The labels of --state, from the lowest income up."),
    ] = None
    income: Annotated[str | None, option("--income", "COL", "Observed income a year.")] = None
    income_kind: Annotated[
        str | None,
        option(
            "--income-kind",
            "labor|total",
            "total includes the interest on wealth. Default: labor; total for the SCF's "
            "column income.",
        ),
    ] = None
    liquid: Annotated[
        str | None, option("--liquid", "COL", "Liquid wealth, for --economy two-assets.")
    ] = None
    illiquid: Annotated[
        str | None, option("--illiquid", "COL", "Illiquid wealth. Default: --wealth less --liquid.")
    ] = None
    brackets: Annotated[
        str | None,
        option(
            "--brackets",
            "LOWER,UPPER",
            "The columns of the brackets' ends. --weight then names their shares, and "
            "--wealth their means.",
        ),
    ] = None
    households: Annotated[
        int | None, option("--households", "N", "The number surveyed, for --brackets with shares.")
    ] = None
    effective_size: Annotated[
        str | None, option("--effective-size", "COL", "Each bracket's own effective sample size.")
    ] = None
    scale: Annotated[
        float, option("--scale", "X", "Multiply money by this; 0.001 gives thousands.")
    ] = 1.0
    design: DesignOptions = DesignOptions()
    reading: Reading

    def read(self) -> "WealthSample | None":
        """Return the sample, or ``None`` where no file is named."""
        if self.liquid is not None or self.illiquid is not None:
            return self._read_two_assets()
        if self.brackets is not None:
            self.design.refuse("needs a row for each household, not --brackets.")
            return self._read_brackets()
        if self.households is not None or self.effective_size is not None:
            raise InputError(
                "--households and --effective-size describe --brackets. Give that too."
            )
        if self.file is None:
            refuse(self, _COLUMNS, "{} names a column, but no FILE was given.")
            self.design.refuse("describes a survey, but no FILE was given.")
            if self.scale != 1.0:
                raise InputError("--scale converts a file's money, but no FILE was given.")
            if self.state_order is not None:
                raise InputError("--state-order orders a file's labels, but no FILE was given.")
            return None
        from likelihood.data import read_wealth

        return read_wealth(self.file, **self._arguments())

    def read_waves(self, by: str, only: list[str] | None) -> "dict[str, WealthSample]":
        """Return a sample for each value of the column ``by``."""
        from likelihood.data import read_waves

        others = ("brackets", "households", "effective_size", "liquid", "illiquid")
        refuse(self, others, "--by cannot be used with {}. Give a file for each wave.")
        return read_waves(self.file, by, only=only, **self._arguments())

    def _arguments(self) -> dict[str, Any]:
        order = None if self.state_order is None else parse_names(self.state_order)
        own = {name: getattr(self, name) for name in (*_COLUMNS, "income_kind", "scale")}
        return own | {"state_order": order} | self.design.options() | self.reading.options()

    def _read_two_assets(self) -> "WealthSample":
        from likelihood.data import read_two_assets

        if self.file is None or self.liquid is None:
            raise InputError("Two assets need a FILE, and its columns --liquid and --illiquid.")
        others = ("state", "state_order", "income", "brackets", "households", "effective_size")
        refuse(self, others, "{} cannot be used with --liquid. Leave it out.")
        self.design.refuse("cannot be used with --liquid. Give --weight and --cluster alone.")
        columns = {
            name: getattr(self, name) for name in ("illiquid", "wealth", "weight", "cluster")
        }
        options = columns | self.reading.options()
        return read_two_assets(self.file, liquid=self.liquid, scale=self.scale, **options)

    def _read_brackets(self) -> "WealthSample":
        from likelihood.data import read_brackets

        if self.file is None or len(ends := parse_names(self.brackets)) != 2:
            raise InputError("--brackets names two columns of a FILE, as in --brackets from,to.")
        others = [name for name in ("cluster", "state", "income") if getattr(self, name) != ""]
        refuse(self, others, "{} needs a row for each household, not --brackets.")
        return read_brackets(
            self.file,
            lower=ends[0],
            upper=ends[1],
            share=self.weight or "share",
            households=self.households,
            effective_size=self.effective_size,
            mean=self.wealth,
            scale=self.scale,
            **self.reading.options(),
        )
