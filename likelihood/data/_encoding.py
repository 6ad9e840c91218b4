"""Find the encoding of a text file."""

from __future__ import annotations

import codecs
import re
from collections.abc import Sequence
from typing import IO

from ctmodels.errors import InputError
from likelihood.data._bytes import blocks_of

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850"),
)
STRAY_BYTES = "ctmodels-stray-bytes"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def find_encoding(
    stream: IO[bytes], name: str, wanted: Sequence[str], notes: list[str], all_ascii: bool
) -> str:
    """The encoding that the file marks or, with a note, the likeliest one.

    Bytes that are invalid in it are to be read with the error handler `STRAY_BYTES`.
    """
    stream.seek(0)
    start = stream.read(4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError(
            f"{name} is not a text, Stata, SAS, SPSS, Excel or Parquet file. "
            "Save the data as one of those."
        )
    sample = None if all_ascii else _invalid_block(stream)
    if sample is None:
        return "utf-8"
    encoding = _guess(sample, wanted)
    what = "UTF-8 with stray cp1252 letters" if encoding == "utf-8" else encoding
    notes.append(f"The file is not valid UTF-8 and was read as {what}; --encoding changes that.")
    return encoding


def _invalid_block(stream: IO[bytes]) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    block = b""
    try:
        for block in blocks_of(stream):
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return block
    return None


def _guess(block: bytes, wanted: Sequence[str]) -> str:
    sample = b"\n".join([line for line in block.splitlines() if not line.isascii()][:200])
    text = sample.decode("utf-8", "replace")
    if 2 * text.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", text)):
        return "utf-8"
    names = [name.casefold() for name in wanted if not name.isascii()]
    for page in _CODE_PAGES if names else ():
        if all(name in sample.decode(page, "replace").casefold() for name in names):
            return page
    # Western text has its accents and signs singly or in pairs; other scripts come in runs.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if sum(runs) < 1.5 * len(runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
