"""SAS, SPSS and old Excel files."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

from ctmodels import ModelError
from likelihood.data import read_series, read_table, read_wealth

FRAME = pd.DataFrame({"id": [1.0, 2, 3, 4], "wealth": [1.25, -9, np.nan, 999], "job": [2, 1, 1, 2]})


def write(path, frame=FRAME, **keywords):
    pyreadstat = pytest.importorskip("pyreadstat")
    if path.suffix == ".xpt":
        pyreadstat.write_xport(frame, str(path), **keywords)
    else:
        pyreadstat.write_sav(frame, str(path), compress=path.suffix == ".zsav", **keywords)
    return path


@pytest.mark.parametrize("name", ["a.sav", "a.zsav", "a.xpt"])
def test_a_file_is_known_by_its_content_packed_or_not(tmp_path, name):
    path = write(tmp_path / name).rename(tmp_path / "no-suffix")
    for source in (path, io.BytesIO(gzip.compress(path.read_bytes()))):
        table = read_table(source, ["job", "wealth"])
        np.testing.assert_array_equal(table, FRAME[["job", "wealth"]])


@pytest.mark.parametrize("name", ["a.sav", "a.zsav", "a.xpt"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    path = write(tmp_path / name, pd.concat([FRAME] * 200))
    path.write_bytes(path.read_bytes()[: path.stat().st_size - 41])
    with pytest.raises(ModelError, match="cut short"):
        read_table(path)


def test_spss_declares_missing_values_and_labels(tmp_path):
    ranges = {"wealth": [{"lo": 990, "hi": 999}, -9]}
    labels = {"job": {1: "working", 2: "idle"}}
    path = write(tmp_path / "a.sav", missing_ranges=ranges, variable_value_labels=labels)
    sample = read_wealth(path, state="job", state_order=["idle", "working"])
    assert sample.wealth.tolist() == [1.25] and sample.states.tolist() == [0]
    assert "missing values in column 'wealth': 990 to 999, -9." in " ".join(sample.notes)


def test_dates_in_spss(tmp_path):
    frame = pd.DataFrame({"when": pd.date_range("1948-01-01", periods=3, freq="MS"), "x": range(3)})
    assert read_series(write(tmp_path / "a.sav", frame))["x"].to_dict() == {pd.Period("1948Q1"): 1}


def test_without_pyreadstat_the_install_line_is_given(tmp_path, monkeypatch):
    (path := tmp_path / "a.sav").write_bytes(b"$FL2@(#) SPSS DATA FILE")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ModelError, match="pip install pyreadstat"):
        read_table(path)


@pytest.mark.parametrize("name", ["haven_iris.sas7bdat", "haven_iris.sav"])
def test_every_format_of_the_iris_table_agrees_with_stata(data_dir, name):
    pytest.importorskip("pyreadstat")
    columns = ["sepal length", "petal width"]
    table = read_table(data_dir / "formats" / name, columns)
    expected = pd.read_stata(data_dir / "formats" / "haven_iris.dta").iloc[:, [0, 3]]
    np.testing.assert_allclose(table, expected, rtol=1e-7)


@pytest.mark.parametrize("end", [".sas7bdat", ".xpt", ".sav", ".zsav", "_missing.sav"])
def test_files_that_sas_and_spss_wrote(data_dir, end):
    pytest.importorskip("pyreadstat")
    sample = read_wealth(data_dir / "formats" / f"pyreadstat_sample{end}", wealth="mynum")
    assert sample.wealth.tolist() == pytest.approx([1.1, 1.2, -1000.3, -1.4, 1000.3])


def test_the_special_missing_values_of_sas(data_dir):
    pytest.importorskip("pyreadstat")
    sample = read_wealth(data_dir / "formats" / "haven_tagged-na.sas7bdat")
    assert sample.wealth.tolist() == [1, 2, 3, 4, 5] and "Dropped 3 rows" in sample.notes[0]


def test_the_sheets_of_an_xls_workbook(data_dir):
    pytest.importorskip("xlrd")
    path = data_dir / "formats" / "readxl_datasets.xls"
    assert read_table(path, sheet="quakes").shape == (1000, 5)
    assert read_wealth(path, wealth="mpg").wealth.mean() == pytest.approx(20.090625)  # R's mtcars


def test_xls_dates_that_count_from_1904(data_dir):
    pytest.importorskip("xlrd")
    path = data_dir / "formats" / "readxl_dates-1904.xls"
    assert read_table(path).to_numpy().tolist() == [["2000-01-01"] * 5]
    with pytest.raises(ModelError, match="cut short"):
        read_table(io.BytesIO(path.read_bytes()[:3000]))


def test_a_workbook_that_lies_at_the_root_of_its_archive():
    pytest.importorskip("openpyxl")
    FRAME.to_excel(usual := io.BytesIO(), index=False)
    with zipfile.ZipFile(usual) as old, zipfile.ZipFile(moved := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name.removeprefix("xl/"), old.read(name).replace(b"xl/", b""))
    np.testing.assert_array_equal(read_table(io.BytesIO(moved.getvalue())), FRAME)
