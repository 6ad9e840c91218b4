import re

import pytest
import typer

from likelihood.cli import _help
from likelihood.cli.main import app

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_each_option_once_under_a_heading_in_80_columns(cli, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "80")
    text = cli(name, "--help").out
    assert max(map(len, text.splitlines())) <= 80
    headings = [x for x in re.findall(r"(?m)^(\w.*):$", text) if x != "Arguments"]
    assert headings[0] == "Common options" and "Other options" not in headings
    flags = [max(p.opts, key=len) for p in COMMANDS[name].params if p.param_type_name == "option"]
    shown = re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", text[text.index("Common options") :])
    assert sorted(shown) == sorted([*flags, "--help"])
    assert set(" ".join(_help.OWN_HEADINGS[name].values()).split()) <= set(flags)


def test_a_tolerance_that_is_typed_reaches_the_two_asset_economy(cli, monkeypatch):
    from ctmodels import InputError
    from ctmodels.continuous.two_assets.household import TwoAssetHousehold

    def solve(self, **accuracy):
        raise InputError(f"solved with {accuracy}")

    monkeypatch.setattr(TwoAssetHousehold, "solve", solve)
    assert "with {}" in cli("solve", "--economy", "two-assets").err
    said = cli("solve", "--economy", "two-assets", "--tol", "0.0002", "--scheme", "upwind").err
    assert "with {'tol': 0.0002}" in said and "--scheme is ignored" in said
