"""What is reported of one date away from the steady state."""

from ctmodels.continuous.dynamics.linear import Point

_BUDGET = ("transfer", "spending", "debt")


def aggregates_at(point: Point) -> dict[str, float]:
    """Return prices and quantities, with the government's budget if there is one.

    ``economy.aggregates`` holds formulas of a steady state, so only those that hold at every date
    are taken from it. Investment is the output that households and the government do not use.
    """
    economy, totals = point.economy, dict(point.totals)
    static = economy.aggregates(point.r)
    wealth = totals.pop("wealth")
    efficiency = totals.pop("efficiency")
    scale = 1.0 if "_labor" in economy._unknowns else efficiency
    row = {"r": point.r, "w": static.get("w", 1.0), "capital": wealth - economy._debt}
    row |= {name: static[name] * scale for name in ("output", "labor") if name in static}
    row["consumption"] = totals.pop("consumption")
    if "saving_rate" in static and "output" in row:
        row["investment"] = row["output"] - row["consumption"] - static.get("spending", 0.0)
    if economy._stocks:
        row |= {"wealth": wealth} | {name: static[name] for name in _BUDGET if name in static}
    row |= {name: economy._value(name) for name in economy._unknowns if name != "_labor"}
    return row | totals
