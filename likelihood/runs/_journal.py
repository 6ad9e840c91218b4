"""The checkpoint folder: the settings of a run, and an append-only record of its tasks.

``settings.json`` is written once. ``tasks.log`` has a line for each finished task: the CRC-32 of
the rest of the line, then ``[index, value]`` as JSON. A line that was cut short or damaged fails
its check and is skipped, so only its own task is done again.
"""

from __future__ import annotations

import contextlib
import json
import math
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ctmodels.errors import InputError, ModelWarning, caller_level
from likelihood._storage import PathLike, read_json, require_writable, write_json
from likelihood.runs._records import decode, encode, fingerprint

_FORMAT_VERSION = 1
#: Computed settings differ between processors by less than this share of their size.
ROUNDING = 1e-8


@contextlib.contextmanager
def tolerating_a_full_disk() -> Iterator[None]:
    """Warn if the block cannot write to a checkpoint. The work in memory is worth more."""
    try:
        yield
    except (OSError, InputError) as error:
        reason = getattr(error.__cause__ or error, "strerror", None) or error
        warnings.warn(
            f"Cannot add to the checkpoint: {reason}. The run goes on, but if it is interrupted, "
            "the work from here on is done again.",
            ModelWarning,
            stacklevel=caller_level(),
        )


class Journal:
    """Finished tasks on disk, by index."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        self._settings = self.folder / "settings.json"
        self._log = self.folder / "tasks.log"
        self._writable = True

    def stored_settings(self) -> dict[str, Any] | None:
        """Return the settings that the folder was started with, or None if it is new."""
        if not self._settings.is_file():
            return None
        settings = read_json(self._settings, "checkpoint", _FORMAT_VERSION).get("settings")
        if not isinstance(settings, dict):
            raise InputError(f"{self._settings} is damaged. Choose another folder, or delete it.")
        return settings

    def open(self, settings: Mapping[str, Any]) -> dict[int, Any]:
        """Claim the folder for these settings and return what is already finished."""
        wanted, stored = fingerprint(settings), self.stored_settings()
        if stored is None:
            self._start(wanted)
        elif differences := list(_differences(stored, wanted)):
            raise InputError(
                f"The checkpoint {self.folder} belongs to a run with other settings: "
                f"{'; '.join(differences[:4])}. Restore them, choose another folder, or delete it."
            )
        return dict(self._records())

    def append(self, index: int, value: Any) -> Any:
        """Record a finished task, and return its value as a later run will read it."""
        encoded = encode(value)
        body = json.dumps([index, encoded], separators=(",", ":")).encode()
        if self._writable:
            self._writable = False
            with tolerating_a_full_disk():
                with self._log.open("ab") as log:
                    # The newline comes first, so that it also ends a line left half written.
                    log.write(b"\n%08x %s" % (zlib.crc32(body), body))
                self._writable = True
        return decode(encoded)

    def _start(self, settings: dict[str, Any]) -> None:
        if self._log.exists():
            raise InputError(
                f"The checkpoint {self.folder} has lost its settings.json, so its tasks cannot be "
                "trusted. Choose another folder, or delete it."
            )
        require_writable(self.folder, "a checkpoint folder")
        write_json(self._settings, "checkpoint", _FORMAT_VERSION, {"settings": settings})

    def _records(self) -> Iterator[tuple[int, Any]]:
        if not self._log.exists():
            return
        with self._log.open("rb") as log:
            for line in log:
                check, _, body = line.rstrip(b"\r\n").partition(b" ")
                if body and check == b"%08x" % zlib.crc32(body):
                    index, value = json.loads(body)
                    yield index, decode(value)


def _differences(stored: Any, wanted: Any, name: str = "") -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        for key in stored | wanted:
            yield from _differences(stored.get(key), wanted.get(key), f"{name}.{key}".lstrip("."))
    elif isinstance(stored, list) and isinstance(wanted, list) and len(stored) == len(wanted):
        if any(any(_differences(*pair)) for pair in zip(stored, wanted, strict=True)):
            yield f"{name} was {stored!r:.80} and is now {wanted!r:.80}"
    elif isinstance(stored, float) and isinstance(wanted, float):
        if not math.isclose(stored, wanted, rel_tol=ROUNDING):
            yield f"{name} was {stored!r} and is now {wanted!r}"
    elif stored != wanted:
        yield f"{name} was {stored!r:.80} and is now {wanted!r:.80}"
