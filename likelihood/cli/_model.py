"""The options that describe an economy, and the likelihood that it makes with a survey."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from ctmodels.errors import InputError
from likelihood.cli._common import (
    Set,
    option,
    parse_names,
    parse_numbers,
    parse_pairs,
    parse_ranges,
    parse_settings,
)
from likelihood.cli._income import read_income
from likelihood.cli._world import note

if TYPE_CHECKING:
    from likelihood import WealthLikelihood, WealthSample

_DEMO_SIZE = 50_000
_ECONOMIES = {"aiyagari": "Aiyagari", "huggett": "Huggett", "perpetual-youth": "PerpetualYouth"}
_ECONOMIES["two-assets"] = "TwoAssetHousehold"


def economy_settings(items: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    """Read ``name=value`` items: numbers, except that ``balanced_by`` names an instrument."""
    pairs = parse_pairs(flag, items, "name=value, such as gamma=1.5")
    words = {"balanced_by": pairs.pop("balanced_by")} if "balanced_by" in pairs else {}
    return parse_settings([f"{name}={value}" for name, value in pairs.items()], flag) | words


@dataclass(frozen=True)
class EconomyOptions:
    """Which economy, at which parameters."""

    economy: Annotated[
        str,
        option(
            "--economy",
            "NAME",
            "aiyagari (default), perpetual-youth, huggett, two-assets, or a saved fit.json.",
        ),
    ] = "aiyagari"
    set: Set = None
    levels: Annotated[
        str | None, option("--levels", "A,B,..", "Income levels; give --rates too.")
    ] = None
    rates: Annotated[
        str | None,
        option(
            "--rates",
            "ROW;ROW",
            "Yearly rates of jumps between those levels, as the rows of a matrix: '0,7.4;0.56,0'.",
        ),
    ] = None
    diffusion: Annotated[
        int | None,
        option(
            "--diffusion",
            "N",
            "Make log income a diffusion on N nodes. --set gives its persistence and volatility.",
        ),
    ] = None
    income_process: Annotated[
        str | None,
        option("--income-process", "FILE", "An estimate of `ctmodels earnings`, or a saved chain."),
    ] = None
    income_nodes: Annotated[
        str | None,
        option(
            "--income-nodes",
            "N,N,N",
            "The nodes for its persistent, transitory and fixed parts. Default: 7,2,2.",
        ),
    ] = None
    income_period: Annotated[
        float | None, option("--income-period", "YEARS", "The length of its period. Default: 1.")
    ] = None
    chain_states: Annotated[
        str | None,
        option(
            "--chain-states",
            "logs|levels",
            "Whether a saved chain's states are logs of income, or levels.",
        ),
    ] = None

    def build(self) -> Any:
        """Return the economy."""
        import ctmodels
        from ctmodels._checks import choice

        if self.economy.lower().endswith(".json"):
            from likelihood.wealth.result import WealthFit

            fit = WealthFit.load(self.economy)
            # An economy of the user's own class loads as text, and solving it says so.
            economy = fit.equilibrium if isinstance(fit.economy, str) else fit.economy
        else:
            name = choice("economy", self.economy.lower().replace("_", "-"), _ECONOMIES)
            kind = getattr(ctmodels, _ECONOMIES[name])
            economy = getattr(kind, "for_surveys", kind)()
        if (income := self._income(economy.income)) is not None:
            economy = economy.replace(income=income)
        return economy.replace(**economy_settings(self.set))

    def _income(self, own: Any) -> Any:
        from ctmodels import DiffusionIncome, PoissonIncome, TwoPartIncome

        details = (self.income_period, self.income_nodes, self.chain_states)
        if self.income_process is not None:
            if (self.levels, self.rates, self.diffusion) != (None,) * 3:
                raise InputError("--income-process takes the place of --levels and --diffusion.")
            return read_income(self.income_process, *details)
        if details != (None,) * 3:
            raise InputError(
                "--income-nodes, --income-period and --chain-states describe --income-process. "
                "Give that too."
            )
        if (self.levels is None) != (self.rates is None):
            raise InputError("--levels and --rates go together. Give both.")
        if self.diffusion is not None and self.levels is not None:
            raise InputError("Give either --diffusion, or --levels and --rates.")
        if self.diffusion is not None and isinstance(own, DiffusionIncome | TwoPartIncome):
            return own.replace(n=self.diffusion)
        if self.diffusion is not None:
            return DiffusionIncome(persistence=0.9, volatility=0.2, n=self.diffusion)
        if self.levels is None or self.rates is None:
            return None
        rows = [
            parse_numbers("--rates", r, ",", "rows like '0,1;2,0'") for r in self.rates.split(";")
        ]
        levels = parse_numbers("--levels", self.levels, ",", "numbers like 0.2,1")
        return PoissonIncome(levels=levels, rates=rows)


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """What is estimated, and how the likelihood treats the data."""

    base: EconomyOptions
    free: Annotated[
        str | None,
        option(
            "--free",
            "A,B,C",
            "The parameters to estimate. Default: gamma,rho,tfp; for perpetual-youth "
            "rho,rho_sd,return_sd,tfp.",
        ),
    ] = None
    bound: Annotated[
        list[str] | None,
        option("--bound", "NAME=LO:HI", "Bounds of a free parameter; repeatable."),
    ] = None
    income_states: Annotated[
        int | None,
        option(
            "--income-states",
            "N",
            "Estimate tfp and a ladder of N income states from the wealth data.",
        ),
    ] = None
    below: Annotated[
        str | None,
        option(
            "--below",
            "drop|censor",
            "Drop households at or below the borrowing limit, or count them as being at it. "
            "Default: drop; for perpetual-youth censor.",
        ),
    ] = None
    top_censor: Annotated[
        str | None,
        option(
            "--top-censor",
            "Q|none",
            "Wealth above this quantile counts only as being above it. Default: 0.999; with "
            "--income-states 0.99999; for perpetual-youth none.",
        ),
    ] = None
    macro: Annotated[
        list[str] | None,
        option(
            "--macro",
            "NAME=X:SE",
            "A measurement of r, labor_share, ..., with its standard error; repeatable. "
            "Default: none; for perpetual-youth r=0.03:0.005.",
        ),
    ] = None
    income_error: Annotated[
        str | None,
        option(
            "--income-error",
            "SD|estimate",
            "Measurement error in log income. Default: 0.1; it is estimated for "
            "perpetual-youth, for total income, and if some incomes are zero.",
        ),
    ] = None
    wealth_error: Annotated[
        float | None,
        option(
            "--wealth-error",
            "SD",
            "Measurement error in log wealth. Default: 0; for perpetual-youth 0.2; for "
            "two-assets 0.5.",
        ),
    ] = None
    weighting: Annotated[
        str | None,
        option(
            "--weighting",
            "survey|efficient",
            "efficient gains precision where a survey oversamples the rich. Default: "
            "survey; for perpetual-youth efficient.",
        ),
    ] = None

    @property
    def free_names(self) -> list[str] | None:
        """The names in --free, or ``None`` for the economy's usual ones."""
        return None if self.free is None else parse_names(self.free)

    def likelihood(self, data: "WealthSample | None") -> "WealthLikelihood":
        """Return the likelihood. With --income-states, use :meth:`ladders` instead."""
        from likelihood import WealthLikelihood

        return WealthLikelihood(self.base.build(), data, self.free_names, **self.keywords())

    def ladders(self, data: "WealthSample | None", *, seed: int = 0, **workers: Any) -> Any:
        """Return the fits of ladders with up to --income-states states."""
        from likelihood.wealth.ladder import fit_ladders

        if data is None or self.income_states is None:
            raise InputError("--income-states estimates a ladder from a survey. Name a FILE.")
        if self.base.income_process is not None:
            raise InputError("--income-states estimates the process that --income-process gives.")
        options = self.keywords() | workers
        economy, free = self.base.build(), parse_names(self.free)
        return fit_ladders(economy, data, self.income_states, free=free, seed=seed, **options)

    def simulated(self, seed: int) -> "WealthSample":
        """Return the built-in sample, and say that it is simulated."""
        import numpy as np

        from ctmodels import _checks
        from likelihood import WealthSample
        from likelihood.wealth._inputs import with_defaults

        economy = self.base.build()
        values = ", ".join(f"{name} {x:g}" for name, x in list(economy.parameters.items())[:6])
        said = f"No file was given: these are {_DEMO_SIZE:,} simulated households ({values})."
        note(said)
        rng = np.random.default_rng(_checks.count("seed", seed, at_least=0))
        if hasattr(economy, "illiquid_return"):
            from likelihood.wealth.survey.liquid import simulated_survey

            error = with_defaults(economy, wealth_error=self.wealth_error)["wealth_error"]
            return simulated_survey(economy, _DEMO_SIZE, error, rng).replace(notes=[said])
        wealth = economy.solve(tol=2e-5).wealth.rvs(_DEMO_SIZE, seed=rng)
        if error := with_defaults(economy, wealth_error=self.wealth_error)["wealth_error"]:
            wealth *= rng.lognormal(
                0.0, _checks.number("wealth_error", error, above=0), wealth.size
            )
        return WealthSample(wealth, notes=[said], name="simulated wealth")

    def keywords(self) -> dict[str, Any]:
        """Return the options that were given, as `WealthLikelihood` names them."""
        options: dict[str, Any] = {
            "bounds": parse_ranges("--bound", self.bound, "name=lower:upper"),
        }
        for name in ("below", "income_error", "wealth_error", "weighting"):
            if (value := getattr(self, name)) is not None:
                options[name] = value
        if self.macro is not None:
            measured = [item for item in self.macro if item.lower() != "none"]
            options["macro"] = parse_ranges("--macro", measured, "name=value:standard_error")
        if self.top_censor is not None:
            options["top_censor"] = None if self.top_censor.lower() == "none" else self.top_censor
        return options
