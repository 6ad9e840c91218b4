"""``ctmodels discretize``: turn an income process, or data, into Markov chains."""

import warnings
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    Seed,
    Set,
    option,
    parse_names,
    parse_pairs,
    parse_whole_numbers,
)
from likelihood.cli._output import OutputOptions
from likelihood.cli._reading import Reading
from likelihood.cli._world import note

_PROCESSES = "ar1 (the default), mixture, volatility, var, garch, ngarch, egarch, types or guvenen"
_METHODS = (
    "hidden_markov, rouwenhorst, tauchen, tauchen_hussey, farmer_toda, janssens, duan_simonato, "
    "binning, two_stage_binning, galindev_lkhagvasuren"
)


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """A file and its columns, or a process and its parameters."""

    file: Annotated[
        str | None, typer.Argument(metavar="FILE", help="Your own data, in place of a process.")
    ] = None
    process: Annotated[str | None, option("--process", "NAME", f"{_PROCESSES}.")] = None
    settings: Set = None
    columns: Annotated[
        str | None, option("--column", "COL,COL", "The variables in FILE, income first.")
    ] = None
    id: Annotated[str | None, option("--id", "COL", "The column of persons.")] = None
    period: Annotated[str | None, option("--period", "COL", "The column of periods or ages.")] = (
        None
    )
    series: Annotated[
        bool, typer.Option("--series", help="FILE is one series, a row a period.")
    ] = False
    log: Annotated[bool, typer.Option("--log", help="Take the log of income in FILE.")] = False
    reading: Reading

    def load(self) -> tuple[Any, dict[str, Any]]:
        """Return the process or the data, and a record of it."""
        if self.file is not None:
            if self.process or self.settings:
                raise InputError("Give either FILE or --process and --set, not both.")
            return self._read()
        if self.columns or self.id or self.period or self.series or self.log:
            raise InputError("--column, --id, --period, --series and --log need a FILE.")
        from ctmodels.income._catalog import named_process

        pairs = parse_pairs("--set", self.settings, "name=value; separate lists with spaces")
        values = {name: _parse_value(name, text) for name, text in pairs.items()}
        process = named_process(self.process or "ar1", values)
        return process, {"process": " ".join(repr(process).split())}

    def _read(self) -> tuple[Any, dict[str, Any]]:
        from ctmodels.income._observations import SuspectValues
        from likelihood.data.paths import read_paths

        if not (columns := parse_names(self.columns)):
            raise InputError("Name the column of income with --column.")
        if self.series and self.id:
            raise InputError("--series is one path, and --id names many. Give one of the two.")
        layout: dict[str, Any] = {"id": self.id, "period": self.period, "log": self.log}
        data = read_paths(
            self.file, columns, series=self.series, **layout, **self.reading.options()
        )
        warnings.simplefilter("ignore", SuspectValues)  # The reader has named them, with the flag.
        for message in data.attrs["notes"]:
            note(message)
        record = {"file": self.file, "checksum": data.attrs["checksum"], "columns": columns}
        return data, record | layout | {"periods_per_step": data.attrs["step"]}


@dataclass(frozen=True)
class HiddenMarkovOptions:
    """Options of the hidden-Markov method."""

    size: Annotated[
        int, option("--size", "N", "Draws for hidden_markov and the report. Default: 100000.")
    ] = 100_000
    symmetric: Annotated[
        bool | None,
        typer.Option(
            "--symmetric/--asymmetric", help="Whether the hidden chain is symmetric about its mean."
        ),
    ] = None
    age_degree: Annotated[
        int | None, option("--age-degree", "N", "Let transitions vary with age, to this degree.")
    ] = None


def command(
    *,
    n: Annotated[
        str, option("--n", "N[,N]", "States, or points in each dimension. Default: 7.")
    ] = "7",
    methods: Annotated[
        str | None, option("--method", "A,B", f"Any of {_METHODS}. By default those that suit.")
    ] = None,
    source: SourceOptions,
    hidden: HiddenMarkovOptions,
    elbow: Annotated[
        int | None,
        typer.Option("--elbow", metavar="N", help="Also fit 2 to N hidden states.", min=3, max=100),
    ] = None,
    seed: Seed = 0,
    output: OutputOptions,
) -> None:
    """Turn an income process, or your data, into Markov chains, and compare them.

    With --out each chain is written as JSON, which likelihood.load_chain reads, and as CSV.

    \b
    Example:
      ctmodels discretize --set persistence=0.9 --set stationary_sd=0.4 \\
          --n 7 --out chains
      ctmodels discretize --process var --n 3,3 \\
          --set "coefficients=0.8 0.1; 0 0.5"
      ctmodels discretize panel.csv --column wage --log \\
          --id person --period year --elbow 12
    """
    from ctmodels import income
    from ctmodels.income import _catalog
    from likelihood._text import format_table

    sizes = list(parse_whole_numbers("--n", n, "7 or 9,3"))
    subject, record = source.load()
    names = [name.replace("-", "_") for name in parse_names(methods)]
    names = names or _catalog.usual_methods(subject)
    files = [f"{name}.{kind}" for name in names for kind in ("csv", "json")]
    files += ["report.csv", "report.png", *(("elbow.csv", "elbow.png") if elbow else ())]
    output.prepare(files)
    chains = _catalog.discretize(subject, sizes, names, seed=seed, **vars(hidden))
    report = income.compare_chains(subject, chains, size=hidden.size, seed=seed)
    curve = income.elbow(subject, range(2, elbow + 1), seed=seed, **vars(hidden)) if elbow else None
    settings = record | {"n": sizes, "seed": seed} | vars(hidden)
    if output.json:
        fields = {name: chain.to_dict() for name, chain in chains.items()}
        output.print(
            {"settings": settings, "report": report.table.T, "chains": fields, "elbow": curve}
        )
    else:
        output.print(f"{record.get('process', source.file)}\n\n{report.summary()}")
        if curve is not None:
            output.print(f"\n{format_table(curve)}")
    if output.out is not None:
        _write(output, report, curve, settings)
    elif not output.json:
        note("Add --out DIR to write the chains and the figure.")


def _parse_value(name: str, text: str) -> Any:
    """Read a number, a list ``1 2``, a matrix ``1 2; 3 4``, or ``none``."""
    from ctmodels._checks import number

    if text.lower() == "none":
        return None
    rows = [[number(name, cell) for cell in row.split()] for row in text.split(";")]
    if len(rows) > 1:
        return rows
    if len(rows[0]) > 1 or name in ("weights", "sds", "means"):
        return rows[0]
    return int(text) if name in ("periods", "first_age") and text.isdecimal() else rows[0][0]


def _write(output: OutputOptions, report: Any, curve: Any, settings: dict[str, Any]) -> None:
    from likelihood._chains import chain_table, save_chain
    from likelihood.plots.discretization import plot_chains, plot_elbow

    tables = {"report": report.table.rename_axis("statistic")}
    for name, chain in report.chains.items():
        save_chain(
            chain, output.path(f"{name}.json"), settings=settings | {"method": name}, overwrite=True
        )
        tables[name] = chain_table(chain)
    output.write({"report.png": plot_chains(report)})
    if curve is not None:
        tables["elbow"] = curve
        output.write({"elbow.png": plot_elbow(curve)})
    output.write({f"{name}.csv": table for name, table in tables.items()})
    note(f"Wrote the chains, the report and its figure to {output.out}.")
