"""``ctmodels identify``."""

from typing import Annotated, Any

import typer

from likelihood.cli._files import report_files
from likelihood.cli._model import ModelOptions
from likelihood.cli._output import OutputOptions, ResumableOptions
from likelihood.cli._report import add_to_report
from likelihood.cli._studies import fitted, saved_fit
from likelihood.cli._survey import DataOptions
from likelihood.cli._world import note

_FILES = ("identification.json", "identification.txt", "surfaces.csv", *report_files("identify"))
_FIGURES = ("slices.png", "contours.png", "profiles.png")
_MOST_IN_CONTOURS = 4


def command(
    data: DataOptions,
    model: ModelOptions,
    run: ResumableOptions,
    output: OutputOptions,
    nobs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Ask about a sample of this size. Default: that of the data, or else 5000.",
        ),
    ] = None,
    profiles: Annotated[
        bool,
        typer.Option(
            help="Profile the likelihood and seek other maxima, or use the information alone."
        ),
    ] = True,
    criterion: Annotated[
        str,
        typer.Option(metavar="NAME", help="What the figures show: l1, chi2, emd, kl or loglike."),
    ] = "l1",
    points: Annotated[
        int, typer.Option(min=2, metavar="N", help="Points on a figure's axis.")
    ] = 41,
    all_pairs: Annotated[
        bool,
        typer.Option("--all-pairs", help="Contours of every pair, not just of the weakest four."),
    ] = False,
) -> None:
    """Say which parameters a wealth survey can identify, with or without data.

    --out adds figures: slices, pairwise contours and profiles.

    \b
    Example:
      ctmodels identify --free gamma,rho,alpha,delta --nobs 5000 --out ridge
      ctmodels identify --economy results/fit.json --no-profiles
    """
    from ctmodels._checks import choice, count
    from likelihood.wealth.studies.identification import identify
    from likelihood.wealth.studies.surfaces import CRITERIA

    choice("--criterion", criterion, CRITERIA)
    count("--points", points, at_most=1001)
    output.prepare(_FILES + _FIGURES)
    likelihood, fit = fitted(model, data.read(), run)
    if nobs is None and fit is None and (saved := saved_fit(model)) is not None:
        nobs = round(saved.statistics["effective_size"])
    result = identify(
        likelihood, nobs=nobs, fit=fit, profiles=profiles, seed=run.seed, **run.workers()
    )
    output.print(result)
    if output.out is not None:
        weakest = result.curvature.directions[0].abs().nlargest(_MOST_IN_CONTOURS).index
        paired = [name for name in likelihood.free if all_pairs or name in weakest]
        _write(
            output,
            run,
            result,
            likelihood,
            paired,
            {"criterion": criterion, "points": points, "fit": fit},
        )


def _write(
    output: OutputOptions,
    run: ResumableOptions,
    result: Any,
    likelihood: Any,
    paired: list[str],
    options: dict[str, Any],
) -> None:
    import pandas as pd

    from likelihood._report.studies import identification_part
    from likelihood.plots import plot_profiles, plot_surfaces
    from likelihood.wealth.studies.surfaces import contours, slices

    lines = slices(likelihood, **options, **run.workers("slices"))
    pairs = contours(likelihood, paired, **options, **run.workers("contours"))
    figures = {"slices.png": plot_surfaces(lines)}
    figures |= {"contours.png": plot_surfaces(pairs)} if pairs else {}
    figures |= {"profiles.png": plot_profiles(result.profiles)} if result.profiles else {}
    frames = {" ".join(item.names): item.to_frame() for item in lines + pairs}
    table = pd.concat(frames, names=["surface"]).droplevel(1)
    output.write({"identification.json": result, "identification.txt": result.summary()})
    output.write({"surfaces.csv": table, **figures})
    note(f"Wrote the results and figures to {output.out}.")
    part = identification_part(result, list(figures))
    add_to_report(output, "identify", **part, fit=options["fit"])
