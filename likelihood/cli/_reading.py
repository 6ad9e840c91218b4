"""The flags that settle an ambiguous file. Every command that reads one takes them."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer


def _flag(*names: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(
        *names, help=help, metavar=metavar, show_default=False, rich_help_panel="Reading the file"
    )


@dataclass(frozen=True)
class Reading:
    """The fields of `likelihood.data.ReadOptions`, as flags."""

    decimal: Annotated[
        str | None, _flag("--decimal", metavar="point|comma", help="The decimal mark.")
    ] = None
    separator: Annotated[
        str | None,
        _flag("--separator", metavar="SEP", help="A character, or comma, tab, space or none."),
    ] = None
    encoding: Annotated[
        str | None, _flag("--encoding", metavar="NAME", help="The text encoding, such as cp1252.")
    ] = None
    sheet: Annotated[
        str | None, _flag("--sheet", metavar="NAME", help="The sheet of a workbook.")
    ] = None
    member: Annotated[
        str | None, _flag("--member", metavar="NAME", help="The file inside a zip archive.")
    ] = None
    header: Annotated[
        int | None, _flag("--header", metavar="ROW", help="The row of column names; 0 for none.")
    ] = None
    missing: Annotated[
        list[str] | None,
        _flag("--missing", metavar="CODE", help="Codes for a missing value: --missing=-9,-1."),
    ] = None
    century: Annotated[
        int | None,
        _flag("--century", metavar="1900", help="The century of the earliest two-digit year."),
    ] = None
    day_first: Annotated[
        bool | None, _flag("--day-first/--month-first", help="How to read 01/02/2024.")
    ] = None
    timeout: Annotated[
        float, _flag("--timeout", metavar="SECONDS", help="How long to wait for a download.")
    ] = 30.0
    refresh: Annotated[bool, _flag("--refresh", help="Download again, ignoring the cache.")] = False

    def options(self) -> dict[str, Any]:
        """The keywords for `read_table` and the other readers."""
        return asdict(self)
