"""Where a command's work is done, and where its results go."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from likelihood._text import csv_table, for_terminal
from likelihood.cli._common import Jobs, Out, Overwrite, Seed, option, switch
from likelihood.cli._world import invocation, show


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    """How a result is printed, and the folder into which it is written."""

    out: Out = None
    overwrite: Overwrite = False
    json: Annotated[bool, switch("--json", "Print one JSON object instead of tables.")] = False

    def prepare(self, names: Iterable[str]) -> None:
        """Before any work, make sure that the files ``names`` can be written into --out.

        Name every file that the run may write. Those of the run that it replaces are then removed,
        and a file that the disk refuses does not stop the command from printing its result.
        """
        if self.out is not None:
            invocation().claim(self.out, names, self.overwrite)

    def print(self, result: Any) -> None:
        """Print a result's ``summary()``, or with --json its ``to_dict()``; or text, or a dict."""
        if self.json:
            from likelihood._codec import plain

            content = result if isinstance(result, dict) else result.to_dict()
            show(json.dumps(plain(content), indent=2, allow_nan=False))
        else:
            show(for_terminal(result if isinstance(result, str) else result.summary()))

    def path(self, name: str) -> Path:
        """Return the path of a file in --out, which must have been given."""
        assert self.out is not None
        return self.out / name

    def write(self, files: Mapping[str, Any]) -> None:
        """Write into --out, by file name: text, tables, figures, and results that can ``save``."""
        from likelihood._storage import write_text

        for name, content in files.items():
            if name.endswith(".png"):
                from likelihood.plots import save_figure

                save_figure(content, self.path(name), overwrite=True)
            elif name.endswith(".json"):
                content.save(self.path(name), overwrite=True)
            else:
                text = content if isinstance(content, str) else csv_table(content)
                write_text(self.path(name), text.removesuffix("\n") + "\n", overwrite=True)

    def write_estimates(self, name: str, fit: Any) -> None:
        """Write a fit as the file ``name``, and its estimates as CSV and LaTeX."""
        self.write({name: fit, "estimates.csv": fit.to_csv(), "estimates.tex": fit.to_latex()})


@dataclass(frozen=True, kw_only=True)
class WorkerOptions:
    """The seed, and the processes that share the work."""

    seed: Seed = 0
    jobs: Jobs = 1
    scheduler: Annotated[
        str | None, option("--scheduler", "ADDRESS", "Run on this Dask cluster.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """Return the three as the library's functions name them."""
        return {"seed": self.seed, "n_jobs": self.jobs, "scheduler": self.scheduler}


@dataclass(frozen=True, kw_only=True)
class ResumableOptions(WorkerOptions):
    """The same for long work, with a folder from which it can resume."""

    checkpoint: Annotated[
        Path | None,
        option("--checkpoint", "DIR", "Keep finished work here; the same command resumes it."),
    ] = None

    def __post_init__(self) -> None:
        from likelihood.runs.runner import checked_jobs

        checked_jobs(self.jobs)

    def workers(self, stage: str = "") -> dict[str, Any]:
        """Return the runner's keywords but the seed. Each stage has its own checkpoint."""
        folder = None if self.checkpoint is None else self.checkpoint / stage
        where = {"n_jobs": self.jobs, "scheduler": self.scheduler}
        return where | {"checkpoint": folder, "progress": True}
