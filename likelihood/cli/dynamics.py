"""``ctmodels dynamics``."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    Jobs,
    Seed,
    option,
    parse_names,
    parse_pairs,
    refuse,
)
from likelihood.cli._model import EconomyOptions
from likelihood.cli._output import OutputOptions
from likelihood.cli._series import SeriesOptions
from likelihood.cli._world import note

_FILES = (
    *("dynamics.json", "estimates.csv", "estimates.tex", "summary.txt", "identification.txt"),
    *("history.csv", "history.png", "responses.png"),
)
_DEMO = {"tfp": {"decay": 0.1, "volatility": 0.015}, "rho": {"decay": 0.5, "volatility": 0.3}}
_DEMO_QUARTERS = 200


@dataclass(frozen=True)
class JoinedSurveyOptions:
    """A survey of wealth whose likelihood joins that of the series."""

    survey: Annotated[
        str | None, option("--survey", "FILE", "A wealth survey, treated as by ctmodels fit.")
    ] = None
    wealth: Annotated[str | None, option("--wealth", "COL", "Its column of net worth.")] = None
    weight: Annotated[str | None, option("--weight", "COL", "Its weights.")] = None
    cluster: Annotated[
        str | None, option("--cluster", "COL", "Its labels of dependent rows, such as households.")
    ] = None

    def likelihood(self, economy: Any) -> Any:
        """Return the survey's likelihood, or ``None``."""
        columns = {name: getattr(self, name) for name in ("wealth", "weight", "cluster")}
        if self.survey is None:
            refuse(self, columns, "{} names a column, but no --survey was given.")
            return None
        from likelihood import WealthLikelihood
        from likelihood.data import read_wealth

        return WealthLikelihood(economy, read_wealth(self.survey, **columns))


def command(
    *,
    data: SeriesOptions,
    base: EconomyOptions,
    cross_section: JoinedSurveyOptions,
    shocks: Annotated[
        str, option("--shocks", "A,B", "The parameters that are shocked. Default: tfp,rho.")
    ] = "tfp,rho",
    free: Annotated[
        str | None,
        option("--free", "A,B", "The economy's parameters to estimate too. Default: none."),
    ] = None,
    error: Annotated[
        list[str] | None,
        option("--error", "NAME=SD", "Measurement error: a number, estimated or persistent."),
    ] = None,
    trend: Annotated[
        str, option("--trend", "linear|constant|none", "Each series' own trend. Default: linear.")
    ] = "linear",
    explain: Annotated[
        str | None, option("--explain", "A,B", "More outcomes to decompose, such as top_10.")
    ] = None,
    posterior: Annotated[
        bool, typer.Option("--posterior", help="Sample the posterior too.")
    ] = False,
    seed: Seed = 0,
    jobs: Jobs = 1,
    output: OutputOptions,
) -> None:
    """Estimate aggregate shocks from time series, alone or with a survey.

    Without a FILE it fits a simulated history.

    \b
    Example:
      ctmodels dynamics us.csv --series output=GDPC1/POP \\
          --series consumption=PCE/POP --out results
      ctmodels dynamics us.csv --series output=GDPC1 --shocks tfp \\
          --explain top_10 --economy perpetual-youth \\
          --survey scf:2016 --out joint
    """
    from likelihood import SeriesLikelihood

    output.prepare(_FILES + ("posterior.nc",) * posterior)
    if explain and output.out is None:
        raise InputError("--explain adds to history.csv and its figure. Give --out too.")
    economy, frames = base.build(), data.read()
    kinds = parse_pairs("--error", error, "name=0.002, name=estimated or name=persistent")
    model = SeriesLikelihood(
        economy,
        frames or _simulated(economy, seed),
        parse_names(shocks),
        parse_names(free),
        errors={name: _number_or_word(x) for name, x in kinds.items()} or None,
        trend=None if trend.lower() == "none" else trend,
        survey=cross_section.likelihood(economy),
        period=None if frames else 0.25,
    )
    if explain:  # A misspelt name is better found before the fit.
        economy.linearize().impulse_response(model.shocks[0], outcomes=parse_names(explain))
    fit = model.fit(seed=seed, progress=bool(model.free))
    draws = None
    if posterior:
        from likelihood.sampling.draws import Report

        # A survey pins down its own parameters so well that a linear approximation serves.
        tight = model.survey is not None and model.free == model.survey.free
        draws = model.sample(fit=fit, approximate=tight, seed=seed, n_jobs=jobs, progress=True)
        both = fit.to_dict() | {"posterior": Report(draws).to_dict()}
        output.print(both if output.json else f"{fit.summary()}\n\n{Report(draws).summary()}")
    else:
        output.print(fit)
    if output.out is not None:
        _write(output, model, fit, draws, parse_names(explain))
        note(f"Wrote the estimates, the historical decomposition and figures to {output.out}.")


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _simulated(economy: Any, seed: int) -> Any:
    shocks = {name: process for name, process in _DEMO.items() if name in economy.parameters}
    if len(shocks) < len(_DEMO):
        raise InputError("Only an economy with tfp and rho has a simulated history. Name a FILE.")
    values = "; ".join(
        f"{n}: decay {x['decay']}, volatility {x['volatility']}" for n, x in shocks.items()
    )
    note(said := f"No file was given: these are {_DEMO_QUARTERS} simulated quarters ({values}).")
    series = ["output", "consumption"]
    history = economy.linearize().simulate(shocks, _DEMO_QUARTERS, series, seed=seed)
    history.attrs["notes"] = [said]
    return history


def _write(output: OutputOptions, model: Any, fit: Any, draws: Any, explained: list[str]) -> None:
    import pandas as pd

    from likelihood.plots import plot_decomposition, plot_responses

    output.write_estimates("dynamics.json", fit)
    output.write({"summary.txt": fit.summary()})
    output.write({"identification.txt": fit.identification().summary()})
    history = {name: model.decompose(fit.params, name) for name in (*model.data.names, *explained)}
    long = pd.concat(history, names=["outcome", "period"]).reset_index("period")
    output.write({"history.csv": long.astype({"period": str})})
    output.write({"history.png": plot_decomposition(history)})
    linear = fit.economy.linearize()
    responses = {
        name: linear.impulse_response(name, shock["volatility"], shock["decay"])
        for name, shock in fit.shocks.items()
    }
    output.write({"responses.png": plot_responses(linear, responses)})
    if draws is not None:
        from likelihood.sampling import save_posterior

        save_posterior(draws, output.path("posterior.nc"), overwrite=True)
