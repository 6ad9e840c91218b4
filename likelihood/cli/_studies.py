"""What sample, identify, bootstrap and montecarlo share: the fit from which they start."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from likelihood.cli._common import (
    parse_names,
)
from likelihood.cli._model import ModelOptions
from likelihood.cli._output import ResumableOptions
from likelihood.cli._survey import DataOptions
from likelihood.cli._world import invocation, note

if TYPE_CHECKING:
    from likelihood import WealthLikelihood, WealthSample
    from likelihood.wealth.result import WealthFit

Replications = Annotated[int, typer.Option(metavar="N", help="The number of samples to fit.")]


def saved_fit(options: ModelOptions) -> "WealthFit | None":
    """Return the fit that --economy names, if it names one."""
    from likelihood.wealth.result import WealthFit

    economy = options.base.economy
    return WealthFit.load(economy) if economy.lower().endswith(".json") else None


def survey(data: DataOptions, options: ModelOptions, run: ResumableOptions) -> "WealthSample":
    """Return the FILE's households, or simulated ones, which a checkpoint then keeps."""
    from likelihood.runs._recall import recalled_array

    if (sample := data.read()) is not None:
        return sample
    sample = options.simulated(run.seed)
    if hasattr(sample, "liquid"):
        parts = {name: getattr(sample, name) for name in ("liquid", "illiquid")}
        return sample.replace(**{n: recalled_array(run.checkpoint, n, x) for n, x in parts.items()})
    return sample.replace(wealth=recalled_array(run.checkpoint, "simulated", sample.wealth))


def fitted(
    options: ModelOptions, sample: "WealthSample | None", run: ResumableOptions
) -> "tuple[WealthLikelihood, WealthFit | None]":
    """Return the likelihood and, if there are data, its fit.

    A saved fit supplies those of its settings that no option gives. It is itself the fit unless the
    data or the model have changed, and then it is the starting value.
    """
    from likelihood.runs._recall import recalled_fit
    from likelihood.wealth.studies.anchoring import described

    search = run.keywords()
    if options.income_states is not None:
        return _ladder(options, sample, run, search)
    saved = saved_fit(options)
    model = options.likelihood(sample) if saved is None else _inheriting(options, saved, sample)
    if sample is None:
        return model, None
    if saved is not None:
        if not (changes := _changes(model, saved)):
            return model, saved
        note(f"Estimating again from the saved fit, because this run has other {changes}.")
        search |= {"start": model.start, "starts": 1, "tol": saved.settings["tol"]}
    settings = described(model) | {"seed": run.seed}
    return model, recalled_fit(run.checkpoint, settings, None, lambda: model.fit(**search))


def _ladder(
    options: ModelOptions,
    sample: "WealthSample | None",
    run: ResumableOptions,
    search: dict[str, Any],
) -> "tuple[WealthLikelihood, WealthFit]":
    """Search for the best income ladder, unless the checkpoint has it."""
    from likelihood._codec import encode
    from likelihood.runs._recall import recalled_fit, stored_at

    found = []

    def estimate() -> "WealthFit":
        found.append(options.ladders(sample, progress=True, **search))
        return found[0].fit

    settings = {"options": options, "economy": encode(options.base.build()), "seed": run.seed}
    settings["data"] = None if sample is None else sample.checksum
    fit = recalled_fit(run.checkpoint, settings, None, estimate)
    if found:
        return found[0].model, fit
    assert run.checkpoint is not None
    base = type(options.base)(economy=str(stored_at(run.checkpoint, "fit", settings)))
    options = dataclasses.replace(options, base=base, income_states=None, free=None)
    return _inheriting(options, fit, sample), fit


def _inheriting(
    options: ModelOptions, fit: "WealthFit", sample: "WealthSample | None"
) -> "WealthLikelihood":
    """Return the likelihood, with the options that were left out taken from a saved fit."""
    from likelihood.wealth._inputs import with_defaults

    def pairs(values: Mapping[str, Any]) -> list[str]:
        return [f"{name}={first}:{second}" for name, (first, second) in values.items()]

    saved, typed = fit.settings, invocation().given
    free = list(saved["free"]) if options.free is None else parse_names(options.free)
    bounds = {name: pair for name, pair in saved["bounds"].items() if name in free}
    filled: dict[str, Any] = {
        "free": ",".join(free),
        "bound": pairs(bounds) + (options.bound or []),
        "macro": options.macro or pairs(saved["macro"]),
        "top_censor": options.top_censor or str(saved["top_censor"]),
    }
    usual = with_defaults(fit.economy, below=None, wealth_error=None, weighting=None)
    usual["income_error"] = None if sample is not None and sample.income is not None else 0.1
    for name in (field.name for field in dataclasses.fields(options)):
        if name in filled or name in typed or not isinstance(saved.get(name), str | int | float):
            continue
        if getattr(options, name) != saved[name] and usual.get(name) != saved[name]:
            note(f"The saved fit had --{name.replace('_', '-')} {saved[name]}; so has this run.")
            filled[name] = saved[name]
    model = dataclasses.replace(options, **filled).likelihood(sample)
    return model if model.scheme == saved["scheme"] else model.replace(scheme=saved["scheme"])


def _changes(model: "WealthLikelihood", saved: "WealthFit") -> str:
    """Name what tells a likelihood from the one that a saved fit maximised."""
    from likelihood._codec import encode, plain

    old, new = plain(saved.settings | {"data": saved.checksum}), plain(model.settings)
    words = {"free": "free parameters", "fixed": "fixed parameters", "macro": "macro measurements"}
    names = [words.get(name, name) for name in new if name in old and old[name] != new[name]]
    if not names and encode(model.economy) != encode(saved.economy):
        return "parameter values"
    return ", ".join(names)
