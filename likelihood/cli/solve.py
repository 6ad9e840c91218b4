"""``ctmodels solve``."""

from typing import Annotated, Any

import typer

from likelihood.cli._common import Json, Out, Overwrite, emit, note, prepare_out
from likelihood.cli._model import EconomyOptions

_TOL = 2e-4


def command(
    model: EconomyOptions,
    scheme: Annotated[
        str, typer.Option(metavar="centered|upwind", help="The scheme.")
    ] = "centered",
    tol: Annotated[
        float, typer.Option(metavar="X", help="The grid error to reach (two-assets 0.003).")
    ] = _TOL,
    out: Out = None,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Solve for an economy's stationary equilibrium.

    \b
    Example:
      ctmodels solve --set gamma=3 --set borrowing_limit=-1
      ctmodels solve --levels 1,2 --rates '0,0.3;0.3,0' --out results
    """
    prepare_out(out, ("equilibrium.json", "policies.csv", "equilibrium.png"), overwrite)
    economy = model.build()
    if two_assets := hasattr(economy, "illiquid_return"):  # It has one scheme, and its own tol.
        equilibrium = economy.solve() if tol == _TOL else economy.solve(tol=tol)
    else:
        equilibrium = economy.solve(scheme=scheme, tol=tol)
    emit(equilibrium, json)
    if out is None:
        return
    from likelihood import _codec, _storage, _text
    from likelihood.plots import plot_solution, plot_two_assets, save_figure

    content: dict[str, Any] = _codec.plain(equilibrium.to_dict())
    _storage.write_json(out / "equilibrium.json", "equilibrium", 1, content, overwrite=True)
    table = _text.csv_table(equilibrium.to_frame(), index=False)
    _storage.write_text(out / "policies.csv", table, overwrite=True)
    figure = plot_two_assets(equilibrium) if two_assets else plot_solution(equilibrium)
    save_figure(figure, out / "equilibrium.png", overwrite=True)
    note(f"Wrote the equilibrium, its policies and a figure to {out}.")
