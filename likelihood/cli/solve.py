"""``ctmodels solve``."""

from typing import Annotated, Any

import typer

from likelihood.cli._common import (
    option,
)
from likelihood.cli._model import EconomyOptions
from likelihood.cli._output import OutputOptions
from likelihood.cli._world import invocation, note


def command(
    *,
    model: EconomyOptions,
    scheme: Annotated[
        str, typer.Option(metavar="centered|upwind", help="The finite differences in wealth.")
    ] = "centered",
    tol: Annotated[
        float,
        option(
            "--tol",
            "X",
            "The error from the grid that is allowed. Default: 0.0002; for two-assets 0.003.",
        ),
    ] = 2e-4,
    output: OutputOptions,
) -> None:
    """Solve for an economy's stationary equilibrium.

    \b
    Example:
      ctmodels solve --set gamma=3 --set borrowing_limit=-1
      ctmodels solve --levels 1,2 --rates '0,0.3;0.3,0' --out results
    """
    output.prepare(("equilibrium.json", "policies.csv", "equilibrium.png"))
    economy = model.build()
    accuracy = {"scheme": scheme, "tol": tol}
    if two_assets := hasattr(economy, "illiquid_return"):  # It has one scheme, and its own tol.
        accuracy = {"tol": tol} if "tol" in invocation().given else {}
        if "scheme" in invocation().given:
            note("--scheme is ignored: the two-asset economy has only one.")
    equilibrium = economy.solve(**accuracy)
    output.print(equilibrium)
    if output.out is None:
        return
    from likelihood import _codec, _storage, _text
    from likelihood.plots import plot_solution, plot_two_assets

    content: dict[str, Any] = _codec.plain(equilibrium.to_dict())
    _storage.write_json(output.path("equilibrium.json"), "equilibrium", 1, content, overwrite=True)
    output.write({"policies.csv": _text.csv_table(equilibrium.to_frame(), index=False)})
    figure = plot_two_assets(equilibrium) if two_assets else plot_solution(equilibrium)
    output.write({"equilibrium.png": figure})
    note(f"Wrote the equilibrium, its policies and a figure to {output.out}.")
