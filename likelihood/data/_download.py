"""Files named "scf:2013" or "fred:GPDIC1": fetched from their producer and kept in a cache."""

from __future__ import annotations

import os
import re
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import IO, NamedTuple

from ctmodels.errors import InputError
from likelihood._storage import atomic_path
from likelihood.data._notes import quoted
from likelihood.data.options import ReadOptions

SCF_URL = "https://www.federalreserve.gov/econres/files"
FRED_URL = "https://fred.stlouisfed.org/graph"
MAX_DOWNLOAD = 2**29
# A server that trickles its answer is given this many time-outs in all.
_PATIENCE = 20
_HEADER = re.compile(rb"(?i)(?:\xef\xbb\xbf)?(?:observation_)?date,")
_SERIES = re.compile(_HEADER.pattern + rb".*\n(?:[-0-9]{10},[-+.,0-9a-z#/]*\r?\n)++\s*")
_ELSEWHERE = "fetch the file elsewhere and give its path."
_BROKE_OFF = f"the transfer broke off. Try again, or {_ELSEWHERE}"


class Remote(NamedTuple):
    """Where a file is published, and its name in the cache."""

    url: str
    file: str


def remote(name: str) -> Remote | None:
    """The published file that `name` stands for, or None if it is an ordinary path."""
    producer, colon, key = (part.strip() for part in name.partition(":"))
    if colon and producer.lower() == "scf":
        if not re.fullmatch("[0-9]{4}", key) or int(key) not in range(1989, 2100, 3):
            raise InputError(
                f"{quoted(key)} is not a wave of the Survey of Consumer Finances. "
                "There is one every third year from 1989, such as scf:2013 or scf:2022."
            )
        file = f"scfp{key}s.zip"
        return Remote(f"{_base('CTMODELS_SCF_URL', SCF_URL)}/{file}", file)
    if colon and producer.lower() == "fred":
        if not re.fullmatch("[A-Za-z0-9_]{1,64}", key):
            raise InputError(f"{quoted(key)} is not a FRED series code, as in fred:GPDIC1.")
        base = _base("CTMODELS_FRED_URL", FRED_URL)
        return Remote(f"{base}/fredgraph.csv?id={key.upper()}", f"fred-{key.upper()}.csv")
    return None


def fetch(
    source: Remote, options: ReadOptions, notes: list[str], parse: Callable[[Path], object]
) -> Path:
    """The path of the cached copy, downloaded first if need be. `parse` raises on a bad file."""
    path = _cache() / source.file
    if path.is_file() and not options.refresh:
        if _looks_whole(source, path):
            day = date.fromtimestamp(path.stat().st_mtime)
            notes.append(
                f"Using the copy downloaded on {day} ({path}); --refresh fetches it again."
            )
            return path
        notes.append(f"The copy in {path} was damaged or cut short.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(path, overwrite=True) as partial:
            with open(partial, "wb") as file:
                _download(source, file, options.timeout)
            _check_content(source, Path(partial), parse)
    except OSError as error:
        raise InputError(
            f"Cannot write to the cache {path.parent}: {error.strerror}. "
            "Set CTMODELS_CACHE to a folder that you can write to."
        ) from None
    notes.append(f"Downloaded {source.url} to {path}.")
    return path


def _base(variable: str, default: str) -> str:
    base = os.environ.get(variable) or default
    if not base.startswith(("https://", "http://")):
        raise InputError(f"{variable} must start with https:// or http://, not {quoted(base)}.")
    return base.rstrip("/")


def _cache() -> Path:
    from platformdirs import user_cache_path

    chosen = os.environ.get("CTMODELS_CACHE")
    return Path(chosen).expanduser() if chosen else user_cache_path("ctmodels") / "data"


def _download(source: Remote, file: IO[bytes], timeout: float) -> None:
    start, last, measured = b"", b"", False
    for block, measured in _received(source.url, timeout):  # noqa: B007
        file.write(block)
        start, last = (start + block[:64])[:64], block
    if source.file.endswith(".csv") and _HEADER.match(start) and not last.endswith(b"\n"):
        # Without a stated length, only the final line end tells 2 from the start of 2033.
        if not measured:
            raise InputError(f"Cannot download {source.url}: {_BROKE_OFF}")
        file.write(b"\n")


def _received(url: str, timeout: float) -> Iterator[tuple[bytes, bool]]:
    """The blocks of the answer, and whether the server marks where it ends."""
    from http.client import HTTPException, IncompleteRead
    from urllib.error import HTTPError
    from urllib.request import urlopen

    deadline, size = time.monotonic() + _PATIENCE * timeout, 0
    try:
        # No User-Agent of our own: FRED is reported to stall on any but a library's default.
        with urlopen(url, timeout=timeout) as answer:
            measured = answer.length is not None or answer.chunked
            while block := answer.read1(2**20):
                size += len(block)
                if size + (answer.length or 0) > MAX_DOWNLOAD:
                    raise HTTPException(f"it is larger than {MAX_DOWNLOAD:,} bytes")
                if time.monotonic() > deadline:
                    raise TimeoutError("timed out")
                yield block, measured
            if answer.length:
                raise IncompleteRead(b"")
    except HTTPError as error:
        error.close()
        advice = "Check the year or series code." if error.code == 404 else "Try again later."
        raise InputError(f"{url} answered with status {error.code}. {advice}") from None
    except (OSError, HTTPException) as error:
        raise InputError(f"Cannot download {url}: {_explained(error)}") from None


def _explained(error: Exception) -> str:
    """The cause of a failed request, and the remedy that fits it."""
    from http.client import IncompleteRead
    from ssl import SSLCertVerificationError
    from urllib.error import URLError

    reason = error.reason if isinstance(error, URLError) else error
    if isinstance(reason, IncompleteRead | ConnectionResetError):
        return _BROKE_OFF
    if isinstance(reason, SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({reason.verify_message}). Check this computer's "
            f"clock, or set SSL_CERT_FILE to your network's certificates, or {_ELSEWHERE}"
        )
    if isinstance(reason, TimeoutError):
        return f"timed out. If the server is slow, raise --timeout, or {_ELSEWHERE}"
    return f"{reason}. If you are offline, {_ELSEWHERE}"


def _looks_whole(source: Remote, path: Path) -> bool:
    """Whether the file is an archive with its end, or a series with every line complete."""
    if not source.file.endswith(".csv"):
        return zipfile.is_zipfile(path)
    try:
        return bool(_SERIES.fullmatch(path.read_bytes()))
    except OSError:
        return False


def _check_content(source: Remote, path: Path, parse: Callable[[Path], object]) -> None:
    """Keep error pages, login screens and whatever cannot be read out of the cache."""
    with suppress(InputError):
        if _looks_whole(source, path):
            parse(path)
            return
    raise InputError(
        f"{source.url} sent something other than the data: perhaps an error or login page, or "
        "a file that is cut short. Open the address in a browser, save the file and give its path."
    )
