"""What one command contributes to a report, as plain data that can be stored and read again."""

import dataclasses
import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ctmodels._summary import Summary
from likelihood import _codec, _storage, _text

_FORMAT_VERSION = 1
# The settings of a fit that say which model was taken to the data, and not how it was searched.
_MODEL = ("economy", "free", "fixed", "macro", "below", "top_censor", "wealth_error", "weighting")


class Picture(NamedTuple):
    """A PNG file in the report's folder, and what it shows."""

    file: str
    caption: str


class Section:
    """A heading and its blocks.

    A block is a paragraph (``str``), a list of sentences, a ``DataFrame``, what
    :func:`~likelihood._text.format_table` or ``format_notes`` returns, a whole ``summary()``, or a
    :class:`Picture`. All of it is text: nothing in a block is read as HTML. Empty ones are skipped.
    """

    def __init__(self, title: str, *blocks: Any) -> None:
        self.title, self.blocks = title, [item for block in blocks for item in _plain(block)]


def _plain(block: Any) -> Iterator[dict[str, Any]]:
    if isinstance(block, pd.DataFrame):
        block = _text.format_table(block) if len(block) else ""
    if not block:
        return
    if isinstance(block, Summary):
        for part in block.blocks or [str(block)]:
            yield from _plain(part)
    elif isinstance(block, _text.Table):
        yield {"kind": "table", "rows": block.rows, "caption": block.caption}
    elif isinstance(block, _text.Notes):
        yield {"kind": "list", "items": block.items, "heading": block.heading}
    elif isinstance(block, Picture):
        yield {"kind": "picture", **block._asdict()}
    elif isinstance(block, str):
        yield {"kind": "text", "text": str(block)}
    else:
        yield {"kind": "list", "items": [str(item) for item in block], "heading": ""}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Part:
    """One command's findings, warnings and sections, and how to reproduce them.

    Attributes
    ----------
    files : dict
        The SHA-256 of each file that the command read.
    checksum, model : str
        Digests of the sample and of the model's settings; empty where there was none. They show
        whether two parts speak of the same fit.
    """

    command: str
    title: str
    findings: Sequence[str]
    warnings: Sequence[str]
    sections: Sequence[dict[str, Any]]
    line: str
    versions: str
    files: dict[str, str]
    checksum: str
    model: str

    def save(self, path: Path, *, overwrite: bool = False) -> None:
        """Write the part to a versioned JSON file."""
        content = {"part": dataclasses.asdict(self)}
        _storage.write_json(path, "report", _FORMAT_VERSION, content, overwrite=overwrite)

    @classmethod
    def load(cls, path: Path) -> "Part":
        """Read what :meth:`save` wrote."""
        return cls(**_storage.read_json(path, "report", _FORMAT_VERSION)["part"])


def model_digest(fit: Any) -> str:
    """Return what is the same for two fits of one model, whatever their seeds and starts."""
    settings = _codec.plain({name: fit.settings.get(name) for name in _MODEL})
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
