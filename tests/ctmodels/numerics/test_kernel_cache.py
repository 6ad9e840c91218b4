"""The cache of kernels never changes a result, and an edit recompiles only what it reaches."""

import importlib
import os
import pkgutil
import sys

import pytest

import ctmodels
from ctmodels._numerics import stamp as stamps

SOURCES = {
    "__init__": "",
    "deep/__init__": "",
    "deep/base": "BASE = 2.0\n",
    "deep/constants": """
import numpy as np
from toy.deep.base import BASE
SCALE, TABLE, SHIFT = 5 * BASE, np.array([0.0, 1.0]), 0.0
""",
    "deep/helper": """
from ctmodels._numerics.jit import inline
from toy.deep.constants import SCALE
@inline
def scaled(x):
    return SCALE * x
""",
    "instructions": """
from numba import types
from numba.extending import intrinsic
@intrinsic
def combine(typing, a, b):
    return types.float64(a, b), lambda context, builder, signature, xs: builder.fadd(*xs)
""",
    "unrelated": "OTHER = 1\n",
    "top": """
from ctmodels._numerics.jit import kernel
from toy.deep import constants
from toy.deep.helper import scaled
from toy.instructions import combine
from toy.unrelated import OTHER
@kernel
def f(x):
    return combine(scaled(x), later()) + constants.SHIFT
from toy.deep.constants import TABLE
@kernel
def later():
    return TABLE[1]
""",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    for name, text in SOURCES.items():
        path = tmp_path / "toy" / f"{name}.py"
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    yield tmp_path / "toy"
    forget()


def forget():
    stamps._module_digest.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


def run():
    """Import the toy package afresh; return f(3), and whether it came from the cache."""
    forget()
    f = importlib.import_module("toy.top").f
    return f(3.0), bool(f.stats.cache_hits)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("file", "old", "new", "value"),
    [
        ("deep/base", "2.0", "4.0", 61.0),
        ("deep/constants", "1.0]", "7.0]", 37.0),
        ("deep/constants", "), 0.0", "), 0.5", 31.5),
        ("deep/helper", "SCALE * x", "SCALE + x", 14.0),
        ("instructions", "fadd", "fsub", 29.0),
    ],
)
def test_an_edit_to_anything_that_a_kernel_uses_recompiles_it(toy, file, old, new, value):
    assert run() == (31.0, False)
    edit(toy / f"{file}.py", old, new)
    assert run() == (value, False)
    assert run() == (value, True)
    assert len(list(toy.glob("__pycache__/top.f-*"))) == 1


def test_an_edit_elsewhere_does_not(toy):
    run()
    edit(toy / "unrelated.py", "1", "2")
    assert run() == (31.0, True)


def test_code_imported_before_an_upgrade_is_not_stored_as_the_new_code(toy):
    old = importlib.import_module("toy.top").f
    edit(toy / "deep/helper.py", "SCALE * x", "SCALE + x")
    assert old(3.0) == 31.0
    assert run() == (14.0, False)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-99], lambda b: b[:500] + bytes(900) + b[1400:]]
)
def test_a_damaged_cache_is_rebuilt(toy, damage):
    run()
    for path in toy.glob("__pycache__/*.nbc"):
        path.write_bytes(damage(path.read_bytes()))
    assert run() == (31.0, False)
    assert run() == (31.0, True)


def test_a_full_disk_costs_only_the_cache(toy, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert run() == (31.0, False)
    assert not list(toy.glob("__pycache__/*"))


def test_the_real_kernels_depend_on_the_lanes_only_if_they_use_them(monkeypatch):
    modules = pkgutil.walk_packages(ctmodels.__path__, "ctmodels.")
    kernels = {
        f"{value.__module__}.{value.__name__}": value.py_func
        for module in modules
        for value in vars(importlib.import_module(module.name)).values()
        if hasattr(value, "py_func")
    }
    before, digest = {name: stamps.stamp(f) for name, f in kernels.items()}, stamps._module_digest
    edited = "ctmodels._numerics.lanes"
    monkeypatch.setattr(stamps, "_module_digest", lambda name: digest(name) * (name != edited))
    changed = {name for name, f in kernels.items() if stamps.stamp(f) != before[name]}
    assert "ctmodels.income.hmm._smoother.forward_backward" in changed
    assert "ctmodels._numerics.vector_math.scaled_exp" not in changed
