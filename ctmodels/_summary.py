"""Results as text for people."""

import html
import math
from collections.abc import Mapping
from typing import Self


class Summary(str):
    """Plain text that shows as itself in a terminal and at a prompt.

    In Jupyter each of its ``blocks`` shows as its own ``_repr_html_``, if it has one.
    """

    blocks: tuple[str, ...] = ()

    @classmethod
    def of(cls, *blocks: str) -> Self:
        """Join the blocks that are not empty."""
        kept = [part for x in blocks if x for part in getattr(x, "blocks", ()) or [x]]
        summary = cls("\n\n".join(kept))
        summary.blocks = tuple(kept)
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return "\n".join(
            block._repr_html_()
            if hasattr(block, "_repr_html_")
            else f"<pre>{html.escape(block)}</pre>"
            for block in self.blocks or [str(self)]
        )


def listing(title: str, figures: Mapping[str, float]) -> Summary:
    """Return a title, and under it each figure that is finite, one to a line."""
    width = max([16, *map(len, figures)])
    lines = (f"  {name:<{width}}{x:>12.6g}" for name, x in figures.items() if math.isfinite(x))
    return Summary("\n".join([title, *lines]))


class Summarised:
    """Make a result print as its ``summary()``."""

    def summary(self) -> Summary:
        """Return the result as text for people."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return Summary.of(self.summary())._repr_html_()
