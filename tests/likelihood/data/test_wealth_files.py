import numpy as np
import pandas as pd
import pytest

from ctmodels import ModelError
from ctmodels.inequality import gini
from likelihood.data import read_wealth

SCF = "YY1,Y1,WGT,AGE,NETWORTH\n" + "".join(
    f"{h},{h}{i},{h}.5,40,{h}00{i}\n" for h in (1, 2) for i in range(1, 6)
)


def test_a_summary_extract_of_the_scf_is_recognised(saved):
    sample = read_wealth(saved(SCF), scale=0.001)
    assert sample.wealth[[0, -1]].tolist() == pytest.approx([1.001, 2.005])
    assert sample.weights.tolist() == [1.5] * 5 + [2.5] * 5
    assert sample.clusters.tolist() == [0] * 5 + [1] * 5
    assert "Survey of Consumer Finances" in sample.notes[0]
    assert read_wealth(saved(SCF.lower()), weight="").weights is None


def test_several_numeric_columns_need_a_choice(saved):
    with pytest.raises(ModelError, match="--wealth .*'a', 'b'"):
        read_wealth(saved("a,b\n1.5,2\n"))
    assert read_wealth(saved("a,b\n1.5,2\n"), weight="b").wealth.tolist() == [1.5]
    with pytest.raises(ModelError, match="--wealth 1 --weight 2"):
        read_wealth(saved("1.5\t2\n"))
    with pytest.raises(ModelError, match="given twice"):
        read_wealth(saved("a,b\n1.5,2\n"), wealth="a", weight=1)


def test_an_unused_weight_is_pointed_out(saved):
    assert "'wgt' is not used" in read_wealth(saved("wealth,wgt\n1.5,2\n")).notes[-1]


@pytest.mark.parametrize(
    ("labels", "codes"),
    [
        (["10", "2", "2.0", "1"], [2, 1, 1, 0]),
        (["1.0", "0.2", "10", "0.20"], [1, 0, 2, 0]),
        (["Low", "high", " low ", "LOW."], [1, 0, 1, 1]),
        (["caf\xe9", "cafe\u0301", "b", "b"], [1, 1, 0, 0]),
    ],
)
def test_states_are_coded_in_sorted_order(labels, codes):
    assert read_wealth({"wealth": [1, 2, 3, 4], "s": labels}, state="s").states.tolist() == codes


def test_long_identifiers_stay_apart(saved):
    path = saved("id,wealth\n90071992547409921,1.5\n90071992547409922,2\n")
    assert read_wealth(path, cluster="id").clusters.tolist() == [0, 1]


def test_rows_that_cannot_be_used_are_counted():
    frame = pd.DataFrame({"wealth": [1, 2, 3, 4], "w": [1, 0, 1, 2], "y": [10, 10, 0, 20]})
    sample = read_wealth(frame, weight="w", income="y", scale=0.1)
    assert sample.wealth == pytest.approx([0.1, 0.3, 0.4]) and sample.income.tolist() == [1, 0, 2]
    assert sample.notes[-1] == "Dropped 1 row where 'w' is zero (row 2)."
    with pytest.raises(ModelError, match="row 2, column 'w': the weight -1 is negative"):
        read_wealth(frame.assign(w=[1, -1, 1, 1]), weight="w")


def test_an_unlabelled_total_is_no_household():
    sample = read_wealth([*range(1, 21), 210])
    assert len(sample) == 20 and "total of the rows above" in sample.notes[0]


def test_the_published_headerless_extract(data_dir):
    path = data_dir / "as-published" / "SCFwealthDataReduced.txt"
    sample = read_wealth(path, wealth=1, weight=2)
    assert np.array_equal(np.c_[sample.wealth, sample.weights], np.loadtxt(path))


def test_the_scf_has_its_known_gini(data_dir):
    sample = read_wealth(data_dir / "scf_2013.csv.gz", weight="wgt", cluster="household")
    assert gini(sample.wealth, sample.weights) == pytest.approx(0.8505, abs=5e-5)
