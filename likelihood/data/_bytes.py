"""From a path, standard input or a download to unpacked bytes of a known format."""

from __future__ import annotations

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ctmodels.errors import InputError, ModelError, suggest
from likelihood.data._download import fetch, remote
from likelihood.data._notes import listed, quoted
from likelihood.data.options import ReadOptions, check_size

_MAX_NESTING = 3
_DATA_SUFFIXES = {".csv", ".tsv", ".tab", ".dat", ".dta", ".xlsx", ".xls", ".parquet", ".gz"}
_DATA_SUFFIXES |= {".sas7bdat", ".xpt", ".sav", ".zsav"}
_DECOMPRESSORS: dict[str, Callable[..., Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
}
_SIGNATURES = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\0": "xz",
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"PAR1\x15": "parquet",
    bytes(12) + b"\xc2\xea\x81\x60\xb3\x14\x11\xcf": "sas",
    b"HEADER RECORD*******LIB": "xport",
    b"$FL2": "spss",
    b"$FL3": "spss",
    b"<stata_dta>": "stata",
    b"\xd0\xcf\x11\xe0": "xls",
    **{b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)},
    **{bytes([release, order, 1]): "stata" for release in range(104, 116) for order in (1, 2)},
}
_FOREIGN = {
    b"%pdf": "a PDF document",
    b"**compressed**": "a SAS CPORT file, which only SAS reads",
    bytes(12) + b"\xc2\xea\x81\x63": "a SAS catalog of formats, which holds no data",
    b"rdx2": "an R file",
    b"rdx3": "an R file",
    b"x\n\0\0\0": "an R file",
    b"matlab ": "a MATLAB file",
    b"\x93numpy": "a NumPy file",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
    b'{"': "a JSON document",
    b"[{": "a JSON document",
    b"version https://git-lfs": "a Git LFS pointer",
}


@contextmanager
def damage_reported(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into one plain error."""
    try:
        yield
    except (ModelError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"Cannot read {name} as {kind} data: it is damaged, cut short or encrypted "
            f"({quoted(error, 120)}). Save or download it again."
        ) from error


def open_bytes(
    source: Any,
    options: ReadOptions,
    notes: list[str],
    stack: ExitStack,
    parse: Callable[[Path], object],
) -> tuple[str, IO[bytes]]:
    """The source's name, and its bytes as a seekable stream that `stack` closes.

    A download is kept only if `parse` accepts it.
    """
    if hasattr(source, "read"):
        name = str(getattr(source, "name", "the stream"))
        return name, _spooled(source, name, stack)
    name = os.fspath(source)
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Give the path of a data file.")
        return "standard input", _spooled(getattr(sys.stdin, "buffer", sys.stdin), name, stack)
    published = remote(name)
    path = fetch(published, options, notes, parse) if published else Path(os.path.expanduser(name))
    try:
        stream = stack.enter_context(path.open("rb"))
    except (OSError, ValueError) as error:
        raise InputError(_cannot_open(name, path, error)) from None
    if not path.is_file():
        return name, _spooled(stream, name, stack)
    check_size(name, unpacked=path.stat().st_size)
    return name, stream


def blocks_of(stream: IO[bytes]) -> Iterator[bytes]:
    """The whole stream, from its start, a megabyte at a time."""
    stream.seek(0)
    return iter(lambda: stream.read(2**20), b"")


def digest(stream: IO[bytes]) -> str:
    """The SHA-256 of the whole stream."""
    stream.seek(0)
    return hashlib.file_digest(stream, "sha256").hexdigest()  # type: ignore[call-overload]


def unpack(
    stream: IO[bytes], name: str, options: ReadOptions, notes: list[str], stack: ExitStack
) -> tuple[str, IO[bytes]]:
    """The format ("text", "xlsx", or one of `_SIGNATURES`) and the bytes under any packing."""
    for _ in range(_MAX_NESTING + 1):
        kind = _format(stream, name)
        with damage_reported(name, kind):
            if kind in _DECOMPRESSORS:
                inner = _DECOMPRESSORS[kind](stream)
            elif kind == "zip":
                archive = stack.enter_context(zipfile.ZipFile(stream))
                if _is_workbook(archive):
                    check_size(name, unpacked=sum(part.file_size for part in archive.infolist()))
                    return "xlsx", stream
                inner = archive.open(_member(archive, name, options.member, notes))
            else:
                return kind, stream
            with inner:
                stream = _spooled(inner, name, stack)
    raise InputError(f"{name} is packed more than {_MAX_NESTING} times over. Unpack it first.")


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether the archive's list of content types names a workbook, wherever that lies."""
    if "[Content_Types].xml" not in archive.namelist():
        return "xl/workbook.xml" in archive.namelist()
    with archive.open("[Content_Types].xml") as types:
        named = re.search(rb"(?:sheet|template)(?:\.macroEnabled)?\.main\+xml", types.read(2**22))
    books = any(PurePosixPath(path).name == "workbook.xml" for path in archive.namelist())
    return books or bool(named and b"sheet" in named[0])


def _format(stream: IO[bytes], name: str) -> str:
    stream.seek(0)
    start = stream.read(64)
    stream.seek(0)
    for signature, what in _FOREIGN.items():
        if start.lstrip().lower().startswith(signature):
            raise InputError(_foreign(name, what))
    return next((kind for magic, kind in _SIGNATURES.items() if start.startswith(magic)), "text")


def _foreign(name: str, what: str) -> str:
    return f"{name} is {what}. Give the data as CSV, Stata, SAS, SPSS, Excel or Parquet."


def _member(archive: zipfile.ZipFile, name: str, chosen: str | None, notes: list[str]) -> str:
    files = [
        path
        for path in archive.namelist()
        if not path.endswith("/") and not PurePosixPath(path).name.startswith(".")
    ]
    if {"mimetype", "content.xml"} <= set(files) or "[Content_Types].xml" in files:
        raise InputError(_foreign(name, "an office document of a kind that is not read"))
    if chosen is None:
        found = [f for f in files if PurePosixPath(f).suffix.lower() in _DATA_SUFFIXES] or files
    else:
        found = [f for f in files if chosen.lower() in (f.lower(), PurePosixPath(f).name.lower())]
    if len(found) != 1:
        holds = f"{listed(files)}. Choose one with --member" if files else "no files"
        raise InputError(f"The archive {name} holds {holds}.")
    if len(files) > 1:
        notes.append(f"Read {quoted(found[0])} from the archive.")
    check_size(name, unpacked=archive.getinfo(found[0]).file_size)
    return found[0]


def _spooled(source: IO[Any], name: str, stack: ExitStack) -> IO[bytes]:
    """A seekable copy: in memory while it is small, and then in a temporary file."""
    copy: IO[bytes] = io.BytesIO()
    while block := _next_block(source, name):
        check_size(name, unpacked=copy.tell() + len(block))
        if isinstance(copy, io.BytesIO) and copy.tell() > 2**25:
            held, copy = copy, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            copy.write(held.getvalue())
        copy.write(block)
    return copy


def _next_block(source: IO[Any], name: str) -> bytes:
    try:
        block = source.read(2**20)
        return block.encode() if isinstance(block, str) else block
    except UnicodeError:
        raise InputError(f"{name} is open in the wrong encoding. Open it with 'rb'.") from None


def _cannot_open(name: str, path: Path, error: Exception) -> str:
    if "://" in name:
        return f"{name} is an address. Download the file and give its path."
    if os.path.isdir(path):
        return f"{name} is a folder. Give the path of a data file."
    if isinstance(error, FileNotFoundError):
        nearby = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []
        return f"There is no file {name}.{suggest(path.name, nearby)}"
    return f"Cannot open {name}: {getattr(error, 'strerror', error)}."
