"""The flags that settle an ambiguous file. Every command that reads one takes them."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

from likelihood.cli._common import (
    option,
    switch,
)


@dataclass(frozen=True)
class Reading:
    """The fields of `likelihood.data.ReadOptions`, as flags."""

    decimal: Annotated[str | None, option("--decimal", "point|comma", "The decimal mark.")] = None
    separator: Annotated[
        str | None,
        option("--separator", "SEP", "A character, or comma, tab, space or none."),
    ] = None
    encoding: Annotated[
        str | None, option("--encoding", "NAME", "The text encoding, such as cp1252.")
    ] = None
    sheet: Annotated[str | None, option("--sheet", "NAME", "The sheet of a workbook.")] = None
    member: Annotated[str | None, option("--member", "NAME", "The file inside a zip archive.")] = (
        None
    )
    header: Annotated[
        int | None, option("--header", "ROW", "The row of column names; 0 for none.")
    ] = None
    missing: Annotated[
        list[str] | None,
        option("--missing", "CODE", "Codes for a missing value: --missing=-9,-1."),
    ] = None
    century: Annotated[
        int | None,
        option("--century", "1900", "The century of the earliest two-digit year."),
    ] = None
    day_first: Annotated[
        bool | None, switch("--day-first/--month-first", "How to read 01/02/2024.")
    ] = None
    timeout: Annotated[
        float, option("--timeout", "SECONDS", "How long to wait for a download. Default: 30.")
    ] = 30.0
    refresh: Annotated[bool, switch("--refresh", "Download again, ignoring the cache.")] = False

    def options(self) -> dict[str, Any]:
        """The keywords for `read_table` and the other readers."""
        return asdict(self)
