"""Cells and rows that are no data: codes, summaries and second headers; columns and periods."""

import io

import numpy as np
import pandas as pd
import pytest

from ctmodels import ModelError
from likelihood.data import _text, options, read_panel, read_series, read_table, read_wealth


def notes(read):
    return " ".join(read.attrs["notes"] if isinstance(read, pd.DataFrame) else read.notes)


@pytest.mark.parametrize("code", [999999999, "999999999", 9999.99])
@pytest.mark.parametrize("source", ["stata", "parquet", "float32", "Float32"])
def test_a_code_matches_in_single_precision(source, code):
    table = pd.DataFrame({"wealth": np.array([1.5, float(code), 2], np.float32)})
    if source in ("stata", "parquet"):
        pytest.importorskip("pyarrow")
        getattr(table, f"to_{source}")(file := io.BytesIO())
        table = io.BytesIO(file.getvalue())
    else:
        table = table.astype(source)
    sample = read_wealth(table, missing=[code])
    assert sample.wealth.tolist() == [1.5, 2] and "matches no cell" not in notes(sample)


def test_in_double_precision_a_code_matches_only_itself():
    assert read_wealth([1e9, 999999999, 2], missing=999999999).wealth.tolist() == [1e9, 2]


@pytest.mark.parametrize(
    ("cells", "missing", "kept"),
    [
        ("-9 -1 5.5 0", ["-9,-1"], [5.5, 0]),
        ("-9 -1 5.5 0", "-9, -1", [5.5, 0]),
        ("-9 -1 5.5 0", np.array([-9, -1]), [5.5, 0]),
        ("9999998 9999999 5.5", ["9999998,9999999"], [5.5]),
        ("Refused -9 DK 5.5", ["refused,dk,-9"], [5.5]),
        ("9,999 9 999 5.5", ["9,999"], [9, 999, 5.5]),
        ("-9,5 -9 5 1,25", ["-9,5"], [-9, 5, 1.25]),
        ("-9 0 5", ["-9,0"], [0, 5]),
    ],
)
def test_a_list_of_codes(saved, cells, missing, kept):
    path = saved("id;wealth\n" + "".join(f"a;{cell}\n" for cell in cells.split()))
    sample = read_wealth(path, missing=missing)
    assert sample.wealth.tolist() == kept and "matches no cell" not in notes(sample)


@pytest.mark.parametrize("reader", [read_table, read_wealth, read_panel, read_series])
def test_a_code_that_matches_nothing_is_reported(saved, reader):
    path = saved("id,date,wealth\n1,1999Q1,-9\n1,1999Q2,2\n1,1999Q3,3\n")
    said = notes(reader(path, missing=["-9,-8", "refused", 9999998]))
    assert "--missing '-8', 'refused', '9999998' matches no cell" in said


def test_a_labelled_code_is_printed_in_full(tmp_path):
    table, labels = pd.DataFrame({"wealth": [5, 9999998]}), {"wealth": {9999998: "DK"}}
    table.to_stata(path := tmp_path / "a.dta", write_index=False, value_labels=labels)
    assert "9999998 = DK" in notes(read_wealth(path))


ROWS = [f"{k},2013,{k}.5" for k in range(1, 41)]
WEALTH = [k + 0.5 for k in range(1, 41)]


@pytest.mark.parametrize("where", [0, 20, 40])
@pytest.mark.parametrize(
    "row",
    ["Total,,840", "Subtotal,2013,9", "SUB-TOTAL,,9", "North total,,9", ",Mean,21", "7,Total,9"],
)
def test_a_summary_row_is_no_household(saved, tmp_path, row, where):
    lines = ["id,year,wealth", *ROWS[:where], row, *ROWS[where:]]
    sample = read_wealth(saved("\n".join(lines)))
    assert sample.wealth.tolist() == WEALTH and f"row {where + 2}" in notes(sample)
    pytest.importorskip("openpyxl")
    cells = pd.DataFrame([line.split(",") for line in lines])
    cells.to_excel(path := tmp_path / "a.xlsx", index=False, header=False)
    assert read_wealth(path).wealth.tolist() == WEALTH


def test_a_summary_row_deep_in_a_long_file(saved, monkeypatch):
    monkeypatch.setattr(_text, "BLOCK_CHARACTERS", 2000)
    lines = ["name,wealth", *(f"h{k},{k}.5" for k in range(3000))]
    lines.insert(2500, "Subtotal,77")
    assert len(read_wealth(saved("\n".join(lines)))) == 3000


def test_summary_rows_in_typed_tables_panels_and_series(saved):
    table = pd.DataFrame({"name": ["Total", "a", "Subtotal", "b"], "wealth": [3, 1, 1, 2]})
    for source in (table, table.set_index("name").rename_axis(None)):
        sample = read_wealth(source)
        assert sample.wealth.tolist() == [1, 2] and "2 summary rows" in notes(sample)
    panel = "id,year,y\nTotal,1999,3\n1,1999,1\n1,2000,2\n1,Total,3\n2,1999,2\n2,2000,2\n"
    assert read_panel(saved(panel))["y"].tolist() == [1, 2, 2, 2]
    series = "date,x\n1999Q3,1\n1999Q4,2\n1999 total,3\n2000Q1,4\n"
    assert read_series(saved(series))["x"].tolist() == [1, 2, 4]


@pytest.mark.parametrize("labels", [["Low", "Average", "High"], ["Total"]])
def test_a_category_that_reads_like_a_summary_is_data(saved, labels):
    table = pd.DataFrame({"group": labels * 12}).assign(wealth=lambda t: t.index + 0.5)
    assert (
        len(read_wealth(table)) == len(read_wealth(saved(table.to_csv(index=False)))) == len(table)
    )


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("grand", [False, True])
def test_unlabelled_subtotals_are_known_by_their_sums(order, grand):
    blocks = np.random.default_rng(0).lognormal(size=(4, 5))
    rows = np.r_[np.c_[blocks, blocks.sum(axis=1)].ravel(), [blocks.sum()] * grand]
    assert read_wealth(rows[::order]).wealth.tolist() == blocks.ravel()[::order].tolist()
    assert len(read_wealth(np.r_[blocks.sum(), blocks.ravel()])) == 20
    assert len(read_wealth([1, 2, 3, 4, 5, 9, *range(10, 20)])) == 16


@pytest.mark.parametrize("second", ["(1),(2),(3)", "[1],[2],[3]", ",(1),(2)", "1,2,3"])
def test_a_second_header_that_numbers_the_columns(saved, second):
    sample = read_wealth(saved("\n".join(["id,year,wealth", second, *ROWS])))
    assert sample.wealth.tolist() == WEALTH and "from row 2" in notes(sample)


def test_a_debt_in_brackets_is_no_header(saved):
    assert read_wealth(saved("wealth\n(1)\n5\n(7)\n")).wealth.tolist() == [-1, 5, -7]


@pytest.mark.parametrize(
    ("header", "message"),
    [("hhid,networth", "row 2, column 'networth': 'Refused'"), ("code,assets", "--wealth")],
)
def test_ids_are_not_taken_for_wealth(saved, header, message):
    path = saved(f"{header}\n1,Refused\n2,Refused\n3,7.5\n4,Refused\n")
    with pytest.raises(ModelError, match=message):
        read_wealth(path)
    with pytest.raises(ModelError, match="--wealth"):
        read_wealth(saved("hhid,assets\n1,Refused\n2,Refused\n", "b.csv"))
    if "networth" in header:
        assert read_wealth(path, missing="refused").wealth.tolist() == [7.5]


@pytest.mark.parametrize("ids", [["xx1", "x1"], ["x1"], ["y1"]])
def test_the_scf_of_1989(ids):
    household = np.repeat([1, 2], 5)
    table = pd.DataFrame({"xx1": household, "x1": 10 * household + np.tile(range(1, 6), 2)})
    table = table.assign(y1=table.x1)[ids].assign(wgt=1.0 * household, networth=np.arange(10.0))
    sample = read_wealth(table)
    assert sample.weights.tolist() == household.tolist()
    assert sample.clusters.tolist() == (household - 1).tolist() and "reissues" in notes(sample)


@pytest.mark.parametrize(
    "years",
    [
        ["2009-10", "2010-11", "2011-12"],
        ["2009/10", "2010/11", "2011/12"],
        ["2009\u20132010", "2010\u20132011", "2011\u20132012"],
        ["FY2009", "FY2010", "FY2011"],
        ["2009-11-30", "2010-12-02", "2011-10-15"],
    ],
)
def test_fiscal_years_and_yearly_interviews_are_consecutive_years(years):
    table = pd.DataFrame({"id": 1, "year": years, "x": [1.0, 2, 3]})
    assert read_panel(table).index.get_level_values("period").tolist() == [2009, 2010, 2011]
    if len(years[0]) < 10:
        assert read_series(table, "x", frequency=None).index.year.tolist() == [2009, 2010, 2011]


def test_months_are_not_fiscal_years():
    table = pd.DataFrame({"date": ["2010-10", "2010-11", "2010-12"], "x": [1.0, 2, 3]})
    assert read_series(table)["x"].to_dict() == {pd.Period("2010Q4"): 2}


@pytest.mark.parametrize("named", [None, "when"])
@pytest.mark.parametrize("frequency", ["D", "W", "M", "Q", "Q-MAR", "Y"])
def test_parquet_is_read_as_pandas_reads_it(tmp_path, frequency, named):
    pytest.importorskip("pyarrow")
    index = pd.period_range("2000-01-03", periods=200, freq=frequency, name=named)
    table = pd.DataFrame({"x": np.arange(200.0)}, index)
    table.to_parquet(path := tmp_path / "a.parquet")
    series = read_series(path, frequency=None)
    assert series.index[0].start_time == pd.Timestamp("2000-01-01")
    pd.testing.assert_frame_equal(series, read_series(table, frequency=None))


def test_parquet_keeps_its_index_and_the_order_of_its_categories(tmp_path):
    pytest.importorskip("pyarrow")
    job = pd.Categorical(["in", "out", "in"], ["out", "in"], ordered=True)
    table = pd.DataFrame({"id": 7, "year": [2000, 2001, 2002], "wealth": [1.0, 2, 3], "job": job})
    for index in ("year", ["id", "year"]):
        table.set_index(index).to_parquet(path := tmp_path / "a.parquet")
        assert read_panel(path, "wealth")["wealth"][7].to_dict() == {2000: 1, 2001: 2, 2002: 3}
        assert read_wealth(path, state="job").states.tolist() == [1, 0, 1]


@pytest.mark.parametrize("first", [1, 9_990, 50_000])
def test_periods_may_count_far(first):
    periods = np.arange(first, first + 100_000)
    panel = read_panel({"id": np.ones(100_000, int), "t": periods, "y": periods / 2})
    assert np.array_equal(panel.index.get_level_values("period"), periods)


@pytest.mark.parametrize("stray", [9999, -9, 201])
def test_a_stray_year_is_refused(stray):
    table = pd.DataFrame({"id": 1, "year": [*range(2000, 2010), stray], "y": 1.0})
    with pytest.raises(ModelError, match=f"row 11, column 'year': {stray} is no year"):
        read_panel(table)
    assert len(read_panel(table, missing=stray)) == 10


@pytest.mark.parametrize("end", ["", "\n"])
def test_one_row_past_the_limit_is_refused_before_any_is_read(saved, monkeypatch, end):
    monkeypatch.setattr(options, "MAX_ROWS", 2000)
    assert len(read_wealth(saved("wealth" + "\n1.5" * 2000 + end))) == 2000
    monkeypatch.setattr(_text.TextFile, "_blocks", None)
    with pytest.raises(ModelError, match="more than 2,000 rows"):
        read_wealth(saved("wealth" + "\n1.5" * 2001 + end))


def test_running_out_of_memory_is_one_message(saved, monkeypatch):
    monkeypatch.setattr(_text.TextFile, "_blocks", lambda *_: np.empty(2**58))
    with pytest.raises(ModelError, match="does not fit in this computer's memory"):
        read_wealth(saved("wealth\n1.5\n"))
