"""Any table survives any spelling, and any bytes give a table or a ModelError."""

import contextlib
import csv
import dataclasses
import gzip
import io
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ctmodels import ModelError
from likelihood.cli._reading import Reading
from likelihood.data import (
    ReadOptions,
    _arrow,
    _text,
    read_panel,
    read_series,
    read_table,
    read_wealth,
)

CENTS = st.none() | st.integers(-(10**11), 10**11)
NAMES = ["wealth", "Net Worth", "Vermögen", "=SUM(A1)", "$x_1$", "[red]", "a, b; c"]


@st.composite
def spellings(draw):
    """A function from cents to a cell."""
    mark = draw(st.sampled_from(".,"))
    thousands = draw(st.sampled_from(["", "\xa0", "'", "," if mark == "." else "."]))
    currency = draw(st.sampled_from(["{}", "${}", "{} €"]))
    negative = draw(st.sampled_from(["-{}", "({})", "{}-", "\u2212{}"]))
    missing = draw(st.sampled_from(["", "NA", ".", "#N/A", "n/a"]))

    def spell(cents):
        if cents is None:
            return missing
        digits = f"{abs(cents) // 100:_}{mark}{abs(cents) % 100:02}".replace("_", thousands)
        return (negative if cents < 0 else "{}").format(currency.format(digits))

    return spell


@settings(max_examples=200)
@given(
    rows=st.lists(st.tuples(CENTS, CENTS), max_size=8).map(lambda rows: [*rows, (150, -275)]),
    names=st.lists(st.sampled_from(NAMES), min_size=2, max_size=2, unique=True),
    spell=spellings(),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    above=st.sampled_from([[], [["A title"], []], [["# Exported 2020-01-01"]]]),
    below=st.sampled_from([[], [[], ["Source: a survey, 2013"]], [["Total", "1", "2"]]]),
    packed=st.booleans(),
)
def test_tables_round_trip(
    rows, names, spell, separator, quoting, newline, encoding, above, below, packed
):
    text = io.StringIO()
    body = [[k, *map(spell, row)] for k, row in enumerate(rows)]
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=newline)
    writer.writerows([*above, ["id", *(f" {name.upper()}" for name in names)], *body, *below])
    content = text.getvalue().encode(encoding)
    table = read_table(io.BytesIO(gzip.compress(content) if packed else content), names)
    assert list(table) == names
    np.testing.assert_array_equal(table, np.array(rows, dtype=float) / 100)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_floats_come_back_to_the_last_bit(values):
    text = "x\n" + "\n".join(map(repr, values))
    assert read_table(io.StringIO(text))["x"].tolist() == values


def read_in_every_way(content):
    for reader in (read_table, read_wealth, read_series, read_panel):
        with contextlib.suppress(ModelError):
            assert len(reader(io.BytesIO(content))) > 0


STARTS = [b"", b"\xff\xfe", b"\x1f\x8b", b"PK\x03\x04", b"PAR1\x15", b"<stata_dta>", b"r\x02\x01"]
PIECES = [
    *',;\t "\n\r\0#-.()$%',
    *("\n", "\n", ",", "1", "0", "99", "1,234", "2.5", "1e999", "1999", "1948Q1", "1/2/34", "é"),
    *("id", "year", "date", "wealth", "y1", "y2", "NA", "Total", "sep=", "id,year,y\n", "date,x\n"),
]


@settings(max_examples=150)
@given(st.sampled_from([*STARTS, b"\xd0\xcf\x11\xe0"]), st.binary(max_size=200))
def test_arbitrary_bytes(start, rest):
    read_in_every_way(start + rest)


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=40))
def test_arbitrary_text(pieces):
    read_in_every_way("".join(pieces).encode())


@pytest.mark.parametrize(
    ("method", "library"),
    [("to_stata", "pandas"), ("to_parquet", "pyarrow"), ("to_excel", "openpyxl")]
    + [("write_sav", "pyreadstat"), ("write_xport", "pyreadstat")],
)
def test_a_damaged_binary_file(tmp_path, method, library):
    module = pytest.importorskip(library)
    frame = pd.DataFrame({"id": [1, 2], "year": 1999, "wealth": [1.5, 2]})
    path = tmp_path / "a.xlsx"
    getattr(module if library == "pyreadstat" else pd.DataFrame, method)(frame, str(path))
    assert read_wealth(path).wealth.tolist() == [1.5, 2]
    rng = np.random.default_rng(0)
    for _ in range(20):
        content = bytearray(path.read_bytes())
        content[rng.integers(len(content))] = rng.integers(256)
        read_in_every_way(bytes(content))


def test_every_option_is_a_flag_with_the_same_default():
    assert set(Reading().options()) == {field.name for field in dataclasses.fields(ReadOptions)}
    assert ReadOptions(**Reading().options()) == ReadOptions()


ODD_LINES = [
    *("", ",,", "id,x,y", "# 1,2,3", "Subtotal,1,2", "7,NA,", '7,"1,234.5",2', "7,(3),$4", "7,1"),
    *('"a\nb",1,2', "7,1,2,3", "7,oops,2", "7,inf,2", ",1,2", "7, 1.5 ,2", "Source: a survey"),
    *("0x10,1,2", "7,0x10,2", "7,1_0,2", "007,+1,1e3", "7,nan,-", "90071992547409921,1,2"),
]


@pytest.mark.parametrize(
    ("columns", "wide"), [(["x"], 100), (["id", "x", "y"], 100), (["x"], 1), (["id", "y", "x"], 1)]
)
@pytest.mark.parametrize("odd", [*ODD_LINES, "7,1,2,3\n8,1"])
def test_the_quick_parser_changes_nothing(monkeypatch, odd, columns, wide):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr(_arrow, "_WIDE", wide)
    lines = [
        f"{k},{x!r},{k % 7}" for k, x in enumerate(np.random.default_rng(0).random(90).tolist())
    ]
    text = "\n".join(["id,x,y", *lines[:50], odd, *lines[50:]])
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", 64)
    monkeypatch.setattr(_text, "PREVIEW_ROWS", 30)

    def outcome():
        try:
            table = read_table(io.StringIO(text), columns, text=columns[:-2])
        except ModelError as error:
            return str(error)
        return table.to_csv(), table.attrs

    parsed, parse = [], _text.ArrowParser.columns
    monkeypatch.setattr(_text.ArrowParser, "columns", lambda *a: parsed.append(1) or parse(*a))
    quick = outcome()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert parsed and quick == outcome()


@pytest.mark.parametrize("ending", ["", "\n"])
def test_a_few_columns_are_cut_out_of_a_wide_table(ending):
    pytest.importorskip("pyarrow")
    rng = np.random.default_rng(0)
    cells = rng.integers(0, 10 ** rng.integers(1, 9, (40, 500)))
    text = "\n".join(";".join(map(str, row)) for row in cells) + ending
    wanted = [499, 0, 64, 65]
    parser = _arrow.ArrowParser(500, ";", dict.fromkeys(wanted, float))
    assert np.array_equal(parser.columns(text.encode()), cells[:, wanted].T)
    # A cell that has moved to the next row leaves the total count as it was.
    assert parser.columns(text.replace(";", "", 1).replace("\n", "\n;", 1).encode()) is None


def test_a_wide_stata_file_is_read_as_pandas_reads_it(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).random((30, 510))).add_prefix("v")
    frame.mask(frame < 0.1).to_stata(file := tmp_path / "wide.dta", write_index=False)
    expected = pd.read_stata(file)
    assert np.array_equal(read_table(file), expected, equal_nan=True)
    assert np.array_equal(read_table(file, ["v9", "v2"]), expected[["v9", "v2"]], equal_nan=True)
