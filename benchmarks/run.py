"""Run the benchmarks and print one table: ``python benchmarks/run.py [NAME ...]``.

The figure of accuracy against time goes to results/benchmarks/accuracy.png.
"""

import importlib
import sys

from _timing import Row

from likelihood.plots import save_figure

NAMES = (
    "engine two_assets aggregate_shocks studies reading hmm earnings discrete earnings_risk "
    "krusell_smith accuracy"
)


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1e3 * value:.3g} ms"


def line(row: Row) -> str:
    against = ratio = ""
    if row.theirs is not None:
        times = row.theirs / row.ours
        against = f"{row.peer}: {seconds(row.theirs)}"
        ratio = f"{times:,.0f}" if times >= 20 else f"{times:.1f}"
    return f"| {row.task} | {seconds(row.ours)} | {against} | {ratio} | {row.note} |"


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES.split()):
        sys.exit(f"Unknown benchmark {unknown.pop()!r}; choose from {NAMES}.")
    print("| task | time | against | ratio | note |\n|---|--:|---|--:|---|")
    for name in names or NAMES.split():
        module = importlib.import_module(name)
        if name == "accuracy":
            save_figure(module.figure(), "results/benchmarks/accuracy.png", overwrite=True)
            print("\nWrote results/benchmarks/accuracy.png")
        else:
            print(*map(line, module.run()), sep="\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
