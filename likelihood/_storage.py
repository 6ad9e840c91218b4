"""Files that are written whole or not at all, and versioned JSON documents."""

import contextlib
import hashlib
import json
import os
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ctmodels import __version__
from ctmodels.errors import InputError

PathLike = str | os.PathLike[str]


class Watcher(Protocol):
    """Is told of each write of a file that it holds, and takes over the report of a failure."""

    def holds(self, file: Path) -> bool: ...
    def written(self, file: Path) -> None: ...
    def failed(self, file: Path, reason: str) -> None: ...


_WATCHERS: ContextVar[tuple[Watcher, ...]] = ContextVar("watchers", default=())


@contextlib.contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Tell ``watcher`` of the atomic writes inside the block."""
    token = _WATCHERS.set((watcher, *_WATCHERS.get()))
    try:
        yield
    finally:
        _WATCHERS.reset(token)


def require_writable(folder: PathLike, role: str) -> None:
    """Make a folder, and prove by writing a byte that files can be put into it."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"0")
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot use {folder} as {role}: {reason}. Choose another.") from error


@contextlib.contextmanager
def atomic_path(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that becomes ``path`` once the block ends."""
    target = Path(path)
    if os.path.exists(target) and not overwrite:
        raise InputError(
            f"{target} already exists. Choose another name, or replace it with overwrite=True "
            "(--overwrite on the command line)."
        )
    scratch = target.parent / f".{target.stem[:100]}-{secrets.token_hex(4)}{target.suffix}"
    watcher = next((each for each in _WATCHERS.get() if each.holds(target)), None)
    begun = False
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        begun = True
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        reason = str(error.strerror or error)
        if watcher is None or not begun:
            raise InputError(f"Cannot write {target}: {reason}.") from error
        watcher.failed(target, reason)
    else:
        if watcher is not None:
            watcher.written(target)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str, *, overwrite: bool = False) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def write_json(
    path: PathLike, name: str, version: int, content: Mapping[str, Any], *, overwrite: bool = False
) -> None:
    """Write plain ``content`` as a document of the format ``name`` at ``version``."""
    header = {"format": f"ctmodels.{name}", "format_version": version, "written_by": __version__}
    text = json.dumps({**header, **content}, indent=1, allow_nan=False)
    write_text(path, text + "\n", overwrite=overwrite)


def read_json(path: PathLike, name: str, version: int) -> dict[str, Any]:
    """Read a document of the format ``name``, of ``version`` or earlier, header included."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved {name}: it is not valid JSON.") from error
    found = document.get("format") if isinstance(document, dict) else None
    if found != f"ctmodels.{name}" or not isinstance(document.get("format_version"), int):
        raise InputError(f"{path} is not a saved {name}; its format is {found!r}.")
    if document["format_version"] > version:
        raise InputError(
            f"{path} has format version {document['format_version']}, and this ctmodels reads "
            f"up to {version}. Upgrade ctmodels."
        )
    return document


def file_digest(file: Path) -> str:
    """Return the SHA-256 of a file, or nothing if it cannot be read."""
    try:
        if not file.is_file():
            return ""
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
    except (OSError, ValueError):
        return ""


def checksum(*arrays: Any) -> str:
    """Return the SHA-256 of numeric arrays' shapes and values; ``None`` counts as absent."""
    digest = hashlib.sha256()
    for values in arrays:
        data = np.ascontiguousarray(() if values is None else values, dtype="<f8")
        digest.update(repr(data.shape).encode())
        digest.update(data.data)
    return digest.hexdigest()
