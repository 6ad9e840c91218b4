"""report.html: one page that several commands add to."""

import hashlib
import json
import shlex
from html.parser import HTMLParser

import pytest

from ctmodels import Aiyagari, __version__

NAME = '<img src=x>&"wealth"'
QUICK = ("--wealth", NAME, "--free", "gamma,rho")
IDENTIFY = ("--no-profiles", "--points", 3)


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.headings, self.text = [], [], [], ""
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data
        if self.tags[-1:] == ["h2"] and data.strip():
            self.headings.append(data)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    path = tmp_path_factory.mktemp("survey") / "simulated.csv"
    rows = Aiyagari().solve().wealth.rvs(2000, seed=0)
    path.write_text('"<img src=x>&""wealth"""\n' + "\n".join(map(str, rows)))
    return path


@pytest.fixture(autouse=True)
def small_figures(monkeypatch):
    """Drawing takes most of a command's time, and is tested elsewhere."""
    monkeypatch.setattr(
        "matplotlib.figure.Figure.savefig",
        lambda self, path, **_: path.write_bytes(b"\x89PNG\r\n\x1a\n"),
    )


def test_the_page_stands_alone_and_says_how_to_reproduce_it(cli, survey, tmp_path):
    words = [
        "fit",
        str(survey),
        *QUICK,
        "--vary",
        "alpha=0.3:0.4",
        "--json",
        "--out",
        str(tmp_path),
    ]
    result, page = json.loads(cli(*words).out), Page(tmp_path)
    assert result["sensitivity"]["held"]["alpha"]["low"] == 0.3
    assert result["sensitivity"]["findings"][0] in page.text and "p50" in result["goodness_of_fit"]
    assert NAME in page.text and page.tags.count("img") == 1 and "script" not in page.tags
    assert all(link.startswith(("#", "data:image/png;base64,")) for link in page.links)
    digest = hashlib.sha256(survey.read_bytes()).hexdigest()
    assert all(x in page.text for x in (shlex.join(["ctmodels", *words]), __version__, digest))
    assert (tmp_path / "sensitivity.csv").read_text().startswith("held,quantity,value,low,high")


def test_commands_add_to_the_page_and_replace_only_their_own_part(cli, survey, tmp_path):
    out = ("--out", tmp_path)
    assert cli("identify", survey, *QUICK, *IDENTIFY, *out).status == 0
    assert cli("fit", survey, *QUICK, "--sensitivity", *out).status == 0
    draws = ("--ensembles", 2, "--max-steps", 10)
    assert cli("sample", survey, *QUICK, *draws, *out).status == 0
    page = Page(tmp_path)
    assert page.headings[:3] == ["Warnings", "Findings", "Estimates"]
    assert page.headings[-3:] == ["Identification", "The posterior", "To reproduce this"]
    assert "not converged" in page.text and "rest on" not in page.text

    assert cli("fit", survey, *QUICK, "--set", "alpha=0.3", *out, "--overwrite").status == 0
    page = Page(tmp_path)
    assert "ctmodels sample below rest on another model" in page.text
    assert "matters most" not in page.text and not (tmp_path / "sensitivity.csv").exists()


def test_an_edited_page_is_not_overwritten_and_a_damaged_part_is_named(cli, survey, tmp_path):
    assert cli("fit", survey, *QUICK, "--out", tmp_path).status == 0
    (tmp_path / "report.html").write_text("with my comments")
    (tmp_path / "fit.report.json").write_text('{"format": "ctmodels.report", "format_version": 1}')
    command = ("identify", survey, *QUICK, *IDENTIFY, "--out", tmp_path)
    assert "already holds report.html" in cli(*command).err
    assert cli(*command, "--overwrite").status == 0
    assert "fit.report.json cannot be read" in Page(tmp_path).text
    assert (tmp_path / "fit.json").exists()


def test_the_page_of_a_ladder(cli, survey, tmp_path):
    options = ("--income-states", 2, "--starts", 2, "--sensitivity", "--out", tmp_path)
    assert cli("fit", survey, *QUICK[:2], *options).status == 0
    page = Page(tmp_path)
    assert "The income ladder" in page.headings and "years a spell" in page.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--vary", "alpha=0.3"), "a low and a high end"),
        (("--vary", "gamma=1:2"), "estimated, not held"),
        (("--compare-income", "y", "--income", NAME), "--compare-income needs"),
    ],
)
def test_mistakes(cli, survey, options, message):
    status, out, err = cli("fit", survey, *QUICK, *options)
    assert status == 2 and not out and message in err
