"""``ctmodels earnings``: estimate an earnings process from a panel."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    Set,
    option,
    parse_names,
    parse_settings,
    parse_whole_numbers,
)
from likelihood.cli._output import OutputOptions, ResumableOptions
from likelihood.cli._reading import Reading
from likelihood.cli._world import note

_FILES = ("estimate.json", "estimates.csv", "estimates.tex", "autocovariances.csv", "fit.png")


@dataclass(frozen=True, kw_only=True)
class PanelOptions:
    """The panel and its first stage."""

    file: Annotated[
        str | None, typer.Argument(metavar="FILE", help="A panel; by default a simulated one.")
    ] = None
    earnings: Annotated[str | None, option("--earnings", "COL", "Log earnings.")] = None
    log: Annotated[bool, typer.Option("--log", help="--earnings is in levels: take its log.")] = (
        False
    )
    formula: Annotated[
        str | None,
        option("--formula", "TEXT", "The first-stage regression, in place of --earnings."),
    ] = None
    id: Annotated[str | None, option("--id", "COL", "The column of persons.")] = None
    period: Annotated[str | None, option("--period", "COL", "The column of years.")] = None
    age: Annotated[str | None, option("--age", "COL", "Age or experience.")] = None
    ages: Annotated[str | None, option("--ages", "25,60", "Keep this range of ages.")] = None
    reading: Reading

    def load(self, seed: int) -> Any:
        """Return the panel of residuals."""
        from likelihood.earnings import read_earnings, simulate_earnings

        source: Any = self.file
        options = {k: x for k, x in vars(self).items() if k not in ("file", "reading")}
        if source is None:
            note("No FILE was given, so this is a simulated panel, with a persistence of 0.9.")
            source = simulate_earnings(seed=seed)
            options["earnings"] = self.earnings or (None if self.formula else "log_earnings")
        if self.ages is not None:
            options["ages"] = parse_whole_numbers("--ages", self.ages.replace("-", ","), "25,60")
        return read_earnings(source, **options, **self.reading.options())


@dataclass(frozen=True)
class ProcessOptions:
    """The process."""

    ma: Annotated[bool, typer.Option("--ma", help="Make the transitory shock an MA(1).")] = False
    ma_order: Annotated[int | None, option("--ma-order", "Q", "Make it an MA(Q).")] = None
    measurement_error: Annotated[
        bool, typer.Option("--measurement-error", help="Add white noise to what is observed.")
    ] = False
    profiles: Annotated[bool, typer.Option("--profiles", help="Let age profiles differ.")] = False
    variances_by: Annotated[
        str | None,
        option("--variances-by", "age|period|cycle", "Let the shocks' variances change."),
    ] = None
    recessions: Annotated[
        str | None,
        option("--recessions", "1975,1980-1982", "Give these periods their own variances."),
    ] = None
    band: Annotated[
        int | None,
        option(
            "--band",
            "N",
            "How many ages or periods share a variance. Default: 5 ages, or 1 period.",
        ),
    ] = None
    stationary: Annotated[
        bool, typer.Option("--stationary", help="Start the AR(1) in its stationary law.")
    ] = False

    def model(self, panel: Any, fixed: dict[str, float]) -> Any:
        """Return the model. To fix the variance of measurement error is to ask for that error."""
        from likelihood.earnings import EarningsModel

        options: dict[str, Any] = dict(vars(self))
        if (order := options.pop("ma_order")) is not None:
            options["ma"] = order
        options["measurement_error"] |= "measurement_variance" in fixed
        if self.recessions is not None:
            options["recessions"] = _periods(self.recessions)
        return EarningsModel(panel, **options, fixed=fixed)


@dataclass(frozen=True)
class EstimatorOptions:
    """The options of the fit."""

    method: Annotated[
        str, option("--method", "NAME", "distance (default), likelihood or closed-form.")
    ] = "distance"
    weights: Annotated[
        str, option("--weights", "NAME", "equal (default), diagonal or optimal.")
    ] = "equal"
    lags: Annotated[int | None, option("--lags", "N", "The longest lag to match.")] = None
    min_pairs: Annotated[
        int, option("--min-pairs", "N", "The fewest people behind an autocovariance. Default: 30.")
    ] = 30
    murphy_topel: Annotated[
        bool,
        typer.Option("--murphy-topel", help="Allow for the first stage in the standard errors."),
    ] = False


@dataclass(frozen=True)
class MixtureOptions:
    """The options of the Gibbs sampler."""

    components: Annotated[
        int | None, option("--mixture", "K", "Fit shocks that mix K normals, by Gibbs sampling.")
    ] = None
    gibbs_ess: Annotated[int, option("--gibbs-ess", "N", "Its effective draws. Default: 100.")] = (
        100
    )
    max_sweeps: Annotated[
        int, option("--max-sweeps", "N", "The most sweeps of each of its chains. Default: 40,000.")
    ] = 40_000


def command(
    *,
    data: PanelOptions,
    specification: ProcessOptions,
    settings: Set = None,
    estimator: EstimatorOptions,
    mixture: MixtureOptions,
    replications: Annotated[
        int, option("--bootstrap", "N", "Take the standard errors from N resamples of people.")
    ] = 0,
    posterior: Annotated[
        bool, typer.Option("--posterior", help="Also sample the posterior.")
    ] = False,
    ess: Annotated[
        int, option("--ess", "N", "Effective draws of the posterior. Default: 1000.")
    ] = 1000,
    n: Annotated[
        str | None,
        option("--n", "N[,N,N]", "Also make a chain: persistent, transitory and fixed states."),
    ] = None,
    run: ResumableOptions,
    output: OutputOptions,
) -> None:
    """Estimate an earnings process from a panel: fixed effect + AR(1) + transitory shock.

    The first stage takes out period and age effects, or whatever --formula names. --set holds a
    parameter fixed.

    \b
    Example:
      ctmodels earnings                 # a simulated panel
      ctmodels earnings panel.dta --earnings wage --log --ages 25,60 \\
          --n 7,3,3 --out results
      ctmodels earnings panel.csv --bootstrap 500 \\
          --formula "lwage ~ C(year) + educ + poly(age, 3)"
      ctmodels earnings panel.csv --earnings lwage \\
          --recessions 1975,1980-1982 --ma-order 2
      ctmodels earnings panel.csv --earnings lwage --mixture 2
    """
    if mixture.components is None and mixture != MixtureOptions():
        raise InputError("--gibbs-ess and --max-sweeps go with --mixture, as in --mixture 2.")
    if mixture.components is not None and (
        replications or posterior or estimator != EstimatorOptions()
    ):
        raise InputError(
            "--mixture has an estimator of its own, the Gibbs sampler. Leave out --method, "
            "--weights, --lags, --min-pairs, --murphy-topel, --bootstrap and --posterior."
        )
    sizes = None if n is None else parse_whole_numbers("--n", n, "7,3,3")
    asked = {"draws.csv": replications or mixture.components, "mixtures.csv": mixture.components}
    extra = {**asked, "posterior.nc": posterior, "chain.json": n, "chain.csv": n}
    output.prepare([*_FILES, *(name for name in extra if extra[name])])
    model = specification.model(data.load(run.seed), parse_settings(settings))

    def running(stage: str) -> dict[str, Any]:
        return {"seed": run.seed, **run.workers(stage)}

    if mixture.components is not None:
        goal = {"ess": mixture.gibbs_ess, "max_sweeps": mixture.max_sweeps}
        fit = model.gibbs(mixture.components, **goal, **running("gibbs"))
    elif replications:
        fit = model.bootstrap(replications, **running("bootstrap"), **vars(estimator))
    else:
        fit = model.fit(**vars(estimator))
    report = _ResultWriter(fit, output)
    try:
        if posterior:
            report.add_posterior(model.sample(ess=ess, **running("posterior")))
        if sizes is not None:
            report.add_chain(sizes)
    finally:
        report.finish()


def _periods(text: str) -> list[int]:
    """Spell out a list of periods and ranges of them."""
    periods: list[int] = []
    for part in parse_names(text) or [""]:
        ends = re.fullmatch(r"([0-9]{1,6})(?: *- *([0-9]{1,6}))?", part)
        if not ends or int(ends[1]) > int(ends[2] or ends[1]):
            raise InputError(
                f"--recessions takes periods and ranges, such as 1975,1980-1982; got {part!r}."
            )
        periods += range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    return periods


class _ResultWriter:
    """Prints and writes each result as it comes, so that a later failure does not lose it."""

    def __init__(self, fit: Any, output: OutputOptions) -> None:
        self.fit, self.output, self.out = fit, output, output.out
        self.content = fit.to_dict() | {"fixed": fit.fixed}
        self._print(fit.summary())
        if self.out is not None:
            from likelihood.plots import plot_earnings

            output.write_estimates("estimate.json", fit)
            output.write({"fit.png": plot_earnings(fit)})
        self._write("autocovariances", fit.autocovariances)
        if fit.mixtures is not None:
            self._write("mixtures", fit.mixtures)
            self._write("draws", fit.draws.rename_axis("draw"))
        elif fit.draws is not None:
            self._write("draws", fit.draws.rename_axis("replication"))

    def add_posterior(self, draws: Any) -> None:
        from likelihood._text import format_table
        from likelihood.sampling import save_posterior, summarize

        self.content["posterior"] = table = summarize(draws)
        self._print(f"\nPosterior\n\n{format_table(table)}")
        if self.out is not None:
            save_posterior(draws, self.out / "posterior.nc", overwrite=True)

    def add_chain(self, sizes: tuple[int, ...]) -> None:
        from ctmodels.income import farmer_toda, rouwenhorst
        from likelihood._chains import chain_table, save_chain

        process = self.fit.process
        if process.persistent.is_normal:
            name, chain = "Rouwenhorst", rouwenhorst(process, n=sizes)
        else:
            name, chain = "Farmer-Toda", farmer_toda(process, n=sizes, moments=4)
        self.content["chain"] = chain.to_dict()
        self._print(f"\n{name} chain of {chain.n} states; --out writes it to chain.json.")
        self._write("chain", chain_table(chain))
        if self.out is not None:
            settings = {"process": repr(process), "n": sizes, "checksum": self.fit.checksum}
            save_chain(chain, self.out / "chain.json", settings=settings, overwrite=True)

    def finish(self) -> None:
        if self.output.json:
            self.output.print(self.content)
        if self.out is not None:
            note(f"Wrote the estimates, the autocovariances and their figure to {self.out}.")

    def _print(self, text: str) -> None:
        if not self.output.json:
            self.output.print(text)

    def _write(self, name: str, table: Any) -> None:
        if self.out is not None:
            self.output.write({f"{name}.csv": table})
