"""The layout of ``--help``: each command's usual options first, and the rest under headings."""

from typing import Any

from typer.core import TyperCommand

_COMMON, _OTHER = "Common options", "Other options"
_SURVEY = "--wealth --weight --economy --free --set"

# A flag is shown under the first heading that names it: those of its command, then the shared.
OWN_HEADINGS = {
    "fit": {
        _COMMON: f"{_SURVEY} --sensitivity --out --json",
        "Several waves": "--by --share",
        "Checks of the fit": "--starts --vary --compare-income",
    },
    "sample": {
        _COMMON: f"{_SURVEY} --prior --out --json",
        "The sampler": "--prior-only --ess --max-steps --ensembles",
    },
    "identify": {
        _COMMON: f"{_SURVEY} --nobs --profiles --out --json",
        "The figures": "--criterion --points --all-pairs",
    },
    "bootstrap": {_COMMON: f"{_SURVEY} --method --replications --out --json"},
    "montecarlo": {
        _COMMON: "--economy --free --set --nobs --replications --scenario --observe --out --json"
    },
    "solve": {_COMMON: "--economy --set --out --json", "Accuracy": "--scheme --tol"},
    "simulate": {_COMMON: "--economy --set --households --periods --period --out"},
    "respond": {_COMMON: "--economy --set --size --absolute --decay --outcomes --out --json"},
    "counterfactual": {
        _COMMON: "--set --sweep --before --out --json",
        "What is computed": "--transition --intervals --sensitivity --draws",
    },
    "dynamics": {
        _COMMON: "--series --shocks --economy --free --set --out --json",
        "The time series": "--date --from --to --trend --error",
        "A survey beside the series": "--survey --wealth --weight --cluster",
        "Further results": "--explain --posterior",
    },
    "discretize": {
        _COMMON: "--process --set --n --method --out --json",
        "Your own data": "--column --id --period --series --log",
        "The hidden Markov method": "--size --symmetric --age-degree --elbow",
    },
    "earnings": {
        _COMMON: "--earnings --log --id --period --age --ages --formula --n --out --json",
        "The process": "--set --ma --ma-order --measurement-error --profiles --variances-by "
        "--recessions --band --stationary",
        "The estimator": "--method --weights --lags --min-pairs --murphy-topel --bootstrap "
        "--posterior --ess",
        "Shocks that are not normal": "--mixture --gibbs-ess --max-sweeps",
    },
    "compare": {
        _COMMON: "--models --moments --draws --out --json",
        "The time series": "--consumption --investment --population --scale --first --last "
        "--smoothing",
        "Accuracy": "--posterior-draws --bandwidth --grid --periods --fixed-chain",
    },
}
SHARED_HEADINGS = {
    "More columns of the survey": "--scale --income --income-kind --state --state-order --liquid "
    "--illiquid",
    "The survey's design": "--cluster --imputation --strata --frequency --replicate-weights "
    "--replicate-file --replicate-method --id",
    "A table of brackets in place of households": "--brackets --households --effective-size",
    "The likelihood": "--bound --macro --below --top-censor --wealth-error --income-error "
    "--weighting",
    "The economy's income process": "--income-states --levels --rates --diffusion "
    "--income-process --income-nodes --income-period --chain-states",
    "Reading the file": "--missing --decimal --separator --encoding --header --sheet --member "
    "--century --day-first --timeout --refresh",
    "Running": "--seed --jobs --scheduler --checkpoint --overwrite --help",
}


class GroupedCommand(TyperCommand):
    """A command that lists its options under headings."""

    def grouped(self, parameters: list[Any]) -> dict[str, list[Any]]:
        """Return the options among ``parameters`` by heading, in the order of ``--help``."""
        left = {max(p.opts, key=len): p for p in parameters if p.param_type_name == "option"}
        groups = {
            heading: [left.pop(flag) for flag in flags.split() if flag in left]
            for heading, flags in (OWN_HEADINGS[str(self.name)] | SHARED_HEADINGS).items()
        }
        groups[_OTHER] = list(left.values())
        return {heading: options for heading, options in groups.items() if options}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the arguments, and then each group of options."""
        parameters = self.get_params(ctx)
        arguments: list[Any] = [p for p in parameters if p.param_type_name == "argument"]
        sections = {"Arguments": [(p.metavar, p.help) for p in arguments]} if arguments else {}
        for heading, options in self.grouped(parameters).items():
            sections[heading] = [option.get_help_record(ctx) for option in options]
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=22)
