"""Adding a command's results to the report.html of its --out folder.

Each command keeps its part in a file of its own, which goes with the rest of its results when a new
run replaces them. The page is built again from the parts that are there.
"""

import platform
import re
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ctmodels import __version__
from ctmodels.errors import InputError
from likelihood.cli._files import PAGE, report_files
from likelihood.cli._output import OutputOptions
from likelihood.cli._world import invocation

if TYPE_CHECKING:
    from likelihood._report.parts import Part, Section

_FIRST = ("fit", "identify", "sample")  # the order of the parts; others follow by name
_LIBRARIES = ("numpy", "scipy", "numba")
_LOGIN = re.compile(r"(?<=://)[^/\s]*@")  # a name and password in an address


def add_to_report(
    output: OutputOptions,
    command: str,
    title: str,
    sections: Iterable["Section"],
    *,
    findings: Iterable[str] = (),
    warnings: Iterable[str] = (),
    fit: Any = None,
) -> None:
    """Store a command's part, and write the page. Call it after the figures are written.

    ``title`` heads the page if no earlier command has a part. ``fit`` is the fit on which the
    results rest, so that the page can warn when its parts speak of different ones.
    """
    from importlib.metadata import version

    from likelihood._report.page import render
    from likelihood._report.parts import Part, model_digest
    from likelihood._storage import file_digest

    run = invocation()
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    own = Part(
        command=command,
        title=title,
        findings=list(findings),
        warnings=list(warnings),
        sections=[vars(section) for section in sections],
        line=shlex.join(["ctmodels", *(_LOGIN.sub("", word) for word in run.arguments)]),
        versions=f"ctmodels {__version__}; Python {platform.python_version()}, {libraries}",
        files={file.name: file_digest(file) for file in run.inputs()},
        checksum="" if fit is None else fit.checksum,
        model="" if fit is None else model_digest(fit),
    )
    output.write({report_files(command)[0]: own})
    out = output.path(PAGE).parent
    others, doubts = _stored_parts(out, command)
    parts = sorted([own, *others], key=lambda part: (_FIRST + (part.command,)).index(part.command))
    output.write({PAGE: render(parts, out, doubts)})


def _stored_parts(out: Path, command: str) -> tuple[list["Part"], list[str]]:
    """Return the other commands' parts, and a warning for each that cannot be shown."""
    from likelihood._report.page import render
    from likelihood._report.parts import Part

    parts, doubts = [], []
    for file in sorted(out.glob(report_files("*")[0])):
        if file.name == report_files(command)[0]:
            continue
        try:
            render([part := Part.load(file)], out)
        except (InputError, KeyError, TypeError, ValueError, AttributeError):
            doubts.append(f"{file.name} cannot be read, and is left out. Run its command again.")
        else:
            if file.name == report_files(part.command)[0]:  # and is not a copy of one
                parts.append(part)
    return parts, doubts
