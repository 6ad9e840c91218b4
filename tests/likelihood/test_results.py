"""What all estimates share: errors, exports, files, and the transform of their parameters."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ctmodels import InputError
from likelihood import Estimate, _codec
from likelihood._information import covariance
from likelihood._optimize.transform import Transform
from likelihood._storage import atomic_path

NAMES = ["=SUM(A1)", "$x_1$ \x1b[31m"]
ESTIMATE = Estimate(
    params=pd.Series([1.0, -2.0], NAMES),
    cov=pd.DataFrame([[0.25, 0], [0, np.nan]], NAMES, NAMES),
    method="Test",
    nobs=10,
    converged=True,
)


def test_intervals_and_exports():
    assert ESTIMATE.conf_int(0.1).iloc[0].tolist() == pytest.approx([0.177573, 1.822427], abs=1e-6)
    assert "\n'=SUM(A1),1.0,0.5," in ESTIMATE.to_csv()
    assert r"\$x\_1\$" in ESTIMATE.to_latex() and "\x1b" not in ESTIMATE.summary()
    assert ESTIMATE.to_dict()["bse"][NAMES[1]] is None


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 99}, "Upgrade"),
        ({"format": "other"}, "not a saved estimate"),
        ({"kind": "Popen"}, "damaged"),
        ({"result": {"params": {"$type": "model", "name": "os.system", "fields": {}}}}, "damaged"),
    ],
)
def test_a_foreign_file_is_refused(tmp_path, change, words):
    path = tmp_path / "estimate.json"
    ESTIMATE.save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=words):
        Estimate.load(path)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path, overwrite=True) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


LEAVES = (
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=5)
)
KEYS = st.sampled_from(["a", "$type", 3, (1, "b")])


@given(
    st.recursive(
        LEAVES, lambda x: st.lists(x) | st.tuples(x, x) | st.dictionaries(KEYS, x), max_leaves=8
    )
)
def test_values_survive_json(value):
    assert _codec.decode(json.loads(json.dumps(_codec.encode(value), allow_nan=False))) == value


@given(st.lists(st.floats(-8, 8), min_size=4, max_size=4))
def test_the_transform_inverts_and_knows_its_slope(z):
    transform = Transform([-np.inf, 2, -np.inf, -1], [np.inf, np.inf, 3, 4])
    assert transform.unconstrain(transform.constrain(z)) == pytest.approx(z, abs=1e-9)
    slopes = (transform.constrain(np.add(z, 1e-5)) - transform.constrain(np.add(z, -1e-5))) / 2e-5
    assert transform.derivative(z) == pytest.approx(slopes, rel=1e-5)
    assert transform.log_jacobian(z) == pytest.approx(np.log(np.abs(slopes)).sum(), abs=1e-5)


def test_only_the_parameters_in_a_flat_direction_lose_their_errors():
    design = np.array([[1.0, 1, 2], [0, 1, 2], [2, 0, 0]])
    matrix, warnings = covariance(design.T @ design, ["a", "b", "c"])
    assert matrix[0, 0] == pytest.approx(np.linalg.inv(design[:, :2].T @ design[:, :2])[0, 0])
    assert np.isnan(matrix[1:]).all() and "b, c" in warnings[0]
