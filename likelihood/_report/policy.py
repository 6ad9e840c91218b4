"""What a report says of a reform."""

from typing import Any

from likelihood._report.parts import Picture, Section

_CAPTIONS = {
    "counterfactual.png": "The reform's long-run effects, who gains from it, and the way there.",
    "sweep.png": "Revenue, production, inequality and welfare at each size of the reform.",
}


def policy_part(result: Any, figure: str) -> dict[str, Any]:
    """Return the arguments of ``add_to_report`` for a counterfactual or a sweep."""
    on_top = ("Findings", "Warnings")
    blocks = [x for x in result.summary().blocks if getattr(x, "heading", "") not in on_top]
    return {
        "title": "What a reform would do",
        "sections": [Section("The reform", *blocks, Picture(figure, _CAPTIONS[figure]))],
        "findings": result.findings,
        "warnings": result.warnings,
    }
