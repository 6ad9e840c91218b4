"""``ctmodels respond``."""

from typing import Annotated, Any

import typer

from likelihood.cli._common import option, parse_names
from likelihood.cli._model import EconomyOptions
from likelihood.cli._output import OutputOptions
from likelihood.cli._world import note

_FILES = ("responses.csv", "effects.csv", "mpcs.csv", "responses.png", "effects.png")
_YEARS = (0, 1, 2, 5, 10, 20, 50)
_SPLIT = ("consumption", "consumption_bottom_50", "consumption_top_10")


def command(
    *,
    model: EconomyOptions,
    shock: Annotated[
        str, typer.Argument(metavar="PARAMETER", help="What is shocked: tfp, rho, labor_tax, ...")
    ] = "tfp",
    size: Annotated[
        float,
        option(
            "--size",
            "X",
            "The jump, as a share of the steady value unless that is 0. Default: 0.01.",
        ),
    ] = 0.01,
    absolute: Annotated[
        bool, typer.Option("--absolute", help="--size is the change itself.")
    ] = False,
    decay: Annotated[
        float,
        option(
            "--decay",
            "RATE",
            "The yearly rate at which it fades; 0 makes it permanent. Default: 0.2.",
        ),
    ] = 0.2,
    outcomes: Annotated[
        str | None, option("--outcomes", "A,B,..", "What to report, such as r,gini,top_0.1,p75.")
    ] = None,
    output: OutputOptions,
) -> None:
    """Compute an economy's impulse responses to an aggregate shock.

    \b
    Example:
      ctmodels respond tfp --size 0.01 --decay 0.2 --out responses
      ctmodels respond wealth_tax --economy perpetual-youth \\
          --outcomes capital,gini,top_1
    """
    output.prepare(_FILES)
    linear, names = model.build().linearize(), parse_names(outcomes) or None
    impulse: dict[str, Any] = {"size": size, "decay": decay, "relative": not absolute}
    table = linear.impulse_response(shock, outcomes=names, **impulse)
    jump = linear.impulse_response(shock, outcomes=[shock], **impulse).iloc[0, 0]
    steady = {name: linear.level(name) for name in table}
    if output.json:
        content = {"shock": shock, "jump": jump, "decay": decay, "steady": steady}
        content |= {"years": table.index.tolist(), "responses": table.to_dict("list")}
        output.print(content)
    else:
        fading = f"fades at the rate {decay:g} a year" if decay else "stays there"
        title = f"{shock} jumps by {jump:.4g} from {linear.level(shock):.4g}, and {fading}."
        output.print(f"{title}\n\n{_table(linear, table, steady)}")
    if output.out is not None:
        effects = {name: linear.effects(shock, outcome=name, **impulse) for name in _SPLIT}
        _write(output, linear, table, effects, names)
        note(f"Wrote the responses, their direct and indirect parts, and the MPCs to {output.out}.")


def _table(linear: Any, table: Any, steady: dict[str, float]) -> str:
    import pandas as pd

    from ctmodels.continuous.results.outcomes import is_stock
    from likelihood._text import format_table
    from likelihood.plots.aggregate_shocks import unit_of

    rows = {}
    for name, path in table.loc[[year for year in _YEARS if year in table.index]].items():
        scale, unit = unit_of(linear, name)
        if is_stock(name):  # It cannot jump, and what it shows at year 0 is the grid's error.
            path = path.where(path.index > 0, 0.0)
        if path.abs().max() * scale > 1e-9:
            years = {f"year {year:g}": round(scale * x, 6) + 0.0 for year, x in path.items()}
            rows[name] = {"steady": round(steady[name], 10) + 0.0, "in": unit} | years
    if not rows:
        return "None of these outcomes moves."
    return format_table(pd.DataFrame.from_dict(rows, orient="index").rename_axis("outcome"), 3)


def _write(
    output: OutputOptions, linear: Any, table: Any, effects: dict[str, Any], names: Any
) -> None:
    import pandas as pd

    from likelihood.plots import plot_effects, plot_responses

    mpcs = pd.DataFrame(linear.intertemporal_mpc(10)).add_prefix("paid in year ")
    split = pd.concat(effects, names=["outcome"]).reset_index("year")
    tables = {"responses": table, "effects": split, "mpcs": mpcs.rename_axis("spent in year")}
    output.write({f"{name}.csv": own for name, own in tables.items()})
    output.write({"responses.png": plot_responses(linear, table, names)})
    output.write({"effects.png": plot_effects(linear, effects)})
