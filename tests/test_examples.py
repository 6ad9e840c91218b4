"""Every example runs in its quick form and leaves results."""

import runpy
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "examples" / "replication"
SCRIPTS = sorted(set(FOLDER.glob("[a-z]*.py")) - {FOLDER / "us_brackets.py"})


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_the_quick_version(script, tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), "--quick", "--out", "out"])
    runpy.run_path(str(script), run_name="__main__")
    assert "| ---" in capsys.readouterr().out and list(tmp_path.glob("out/*.csv"))
