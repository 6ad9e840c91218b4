"""``ctmodels sample``."""

from typing import Annotated, Any

import typer

from ctmodels.errors import InputError
from likelihood.cli._common import (
    parse_pairs,
)
from likelihood.cli._files import report_files
from likelihood.cli._model import ModelOptions
from likelihood.cli._output import OutputOptions, ResumableOptions
from likelihood.cli._report import add_to_report
from likelihood.cli._studies import fitted, survey
from likelihood.cli._survey import DataOptions
from likelihood.cli._world import note

_FIGURES = ("trace.png", "pairs.png", "prior_posterior.png", "predictive.png")
_LAWS = "normal:MEAN:SD, lognormal:MEDIAN:SD_OF_LOG, uniform:LO:HI, beta:A:B or gamma:SHAPE:SCALE"


def command(
    data: DataOptions,
    model: ModelOptions,
    run: ResumableOptions,
    output: OutputOptions,
    prior: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LAW", help=f"A prior, repeatable: {_LAWS}."),
    ] = None,
    prior_only: Annotated[
        bool, typer.Option("--prior-only", help="Use no survey: see what the priors imply.")
    ] = False,
    ess: Annotated[int, typer.Option(metavar="N", help="Effective draws to reach.")] = 1000,
    max_steps: Annotated[
        int, typer.Option(metavar="N", help="Most steps a walker takes.")
    ] = 10_000,
    ensembles: Annotated[int, typer.Option(metavar="N", help="Separate ensembles of walkers.")] = 4,
) -> None:
    """Draw an economy's parameters from their posterior.

    Without a FILE it uses a simulated sample.

    \b
    Example:
      ctmodels sample survey.csv --wealth networth --weight wgt --out posterior
      ctmodels sample --free gamma,rho --prior gamma=lognormal:2:0.5 \\
          --checkpoint chain
    """
    files = ("posterior.nc", "posterior.csv", *_FIGURES, *report_files("sample"))
    output.prepare(files)
    priors = {name: _law(text) for name, text in parse_pairs("--prior", prior, "name=law").items()}
    if prior_only and data.file is not None:
        raise InputError("--prior-only uses no survey. Leave out either it or the FILE.")
    sample = None if prior_only else survey(data, model, run)
    likelihood, fit = fitted(model, sample, run)
    limits = {"ess": ess, "max_steps": max_steps, "ensembles": ensembles}
    draws = likelihood.sample(priors=priors, fit=fit, seed=run.seed, **limits, **run.workers())

    from likelihood.sampling.draws import Report

    report = Report(draws)
    output.print(report)
    if output.out is not None:
        from likelihood import plots
        from likelihood._report.studies import posterior_part
        from likelihood.sampling._arviz import write_netcdf

        write_netcdf(draws, output.path("posterior.nc"), overwrite=True)
        makers = [plots.plot_trace, plots.plot_pairs, plots.plot_prior_posterior]
        makers += [] if prior_only else [plots.plot_predictive]
        figures = {name: make(draws) for name, make in zip(_FIGURES, makers, strict=False)}
        output.write({"posterior.csv": report.table, **figures})
        note(f"Wrote the results and figures to {output.out}.")
        part = posterior_part(report, list(figures), fit)
        add_to_report(output, "sample", **part, fit=fit)


def _law(text: str) -> Any:
    from scipy import stats

    makers = {
        "normal": stats.norm,
        "lognormal": lambda median, sd: stats.lognorm(sd, scale=median),
        "uniform": lambda low, high: stats.uniform(low, high - low),
        "beta": stats.beta,
        "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    }
    try:
        family, first, second = text.split(":")
        law = makers[family.lower()](float(first), float(second))
        valid = law.support()[0] < law.support()[1]
    except (KeyError, ValueError):
        valid = False
    if not valid:
        raise InputError(f"--prior takes NAME= and {_LAWS}, with a positive spread; got {text!r}.")
    return law
