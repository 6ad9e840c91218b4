"""What a report says of a posterior and of identification."""

from typing import Any

from likelihood._report.parts import Picture, Section
from likelihood._text import format_value

_CAPTIONS = {
    "trace.png": "The paths of the sampler's walkers, which should overlap and have no trend.",
    "pairs.png": "The joint law of each pair of parameters. A narrow diagonal cloud is a ridge.",
    "prior_posterior.png": "Priors and posteriors. Where they coincide, the data say nothing.",
    "predictive.png": "The data against what the posterior predicts.",
    "slices.png": "How the fit changes with each parameter, with the others held.",
    "contours.png": "How it changes with each pair. A long valley means that they trade off.",
    "profiles.png": "The likelihood of each parameter, with the others estimated again.",
}


def _pictures(files: list[str]) -> list[Picture]:
    return [Picture(file, _CAPTIONS.get(file, file)) for file in files]


def posterior_part(report: Any, figures: list[str], fit: Any) -> dict[str, Any]:
    """Return the arguments of ``add_to_report`` for some draws; with no ``fit``, the prior's."""
    content, law = report.to_dict(), "prior" if fit is None else "posterior"
    said = [
        "{} {} ({} to {})".format(
            name, *(format_value(row[q], 3) for q in ("50%", "2.5%", "97.5%"))
        )
        for name, row in content["params"].items()
    ]
    return {
        "title": f"The {law} of an economy's parameters",
        "sections": [Section(f"The {law}", report.summary(), *_pictures(figures))],
        "findings": [f"The {law} medians (and 95% intervals) are: {'; '.join(said)}."],
        "warnings": [*(() if fit is None else fit.warnings), *content["warnings"]],
    }


def identification_part(result: Any, figures: list[str]) -> dict[str, Any]:
    """Return the arguments of ``add_to_report`` for an analysis of identification."""
    kinds = result.verdicts.groupby("kind", sort=False).groups
    verdicts = "; ".join(f"{kind} for {', '.join(names)}" for kind, names in kinds.items())
    if set(kinds) == {"identified"}:
        verdict = "Given the held values, every free parameter is identified."
    else:
        verdict = f"Given the held values, the verdict on identification is: {verdicts}."
    blocks = [x for x in result.summary().blocks if getattr(x, "heading", "") != "Warnings"]
    return {
        "title": "What a wealth survey identifies",
        "sections": [Section("Identification", *blocks, *_pictures(figures))],
        "findings": [f"{result.source.rstrip('.')}. {verdict} {result.curvature.flattest}"],
        "warnings": result.warnings,
    }
