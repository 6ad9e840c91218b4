"""Every code block in the README and the manual runs, and the links lead somewhere.

A page's blocks run from top to bottom in one empty folder. Its ``python`` blocks share a namespace,
its ``console`` blocks hold ``ctmodels`` commands, and its ``text`` blocks show output.
"""

import configparser
import contextlib
import io
import re
import shlex
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import pytest
import typer
from markdown_it import MarkdownIt

from likelihood.cli.main import app, main

ROOT = Path(__file__).parents[1]
README, INDEX = ROOT / "README.md", ROOT / "docs/index.md"
PAGES = [README, *sorted(ROOT.glob("docs/**/*.md"))]
# These pages say how to install and test the project, which the tests cannot do to themselves.
ABOUT_THE_CHECKOUT = {README, ROOT / "docs/architecture.md"}
# On these pages every text block is output of the page's own code, and is compared with it.
SHOW_THEIR_OUTPUT = {"tutorial", "coming_from"}
NUMBER = re.compile(r"-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?")
# A change of the solver's grid may move an estimate by this much, and leave the text true.
RELATIVE_DRIFT = 0.01


class Block(NamedTuple):
    language: str
    line: int
    code: str


def blocks(page):
    tokens = MarkdownIt().parse(page.read_text("utf-8"))
    return [
        Block(token.info.strip(), token.map[0] + 1, token.content)
        for token in tokens
        if token.type in ("fence", "code_block")
    ]


def commands(code):
    """Split a console block into the words of each command."""
    lines = code.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def run_ctmodels(words):
    """Run ``ctmodels ...`` or ``ctmodels ... > file`` in this process."""
    arguments, target = (words[1:-2], words[-1]) if words[-2:-1] == [">"] else (words[1:], None)
    assert not {"|", "<", ">", ">>", "&&", ";"} & set(arguments), f"Needs a shell: {words}"
    with contextlib.ExitStack() as stack:
        if target:
            file = stack.enter_context(open(target, "w", encoding="utf-8"))
            stack.enter_context(contextlib.redirect_stdout(file))
        stop = stack.enter_context(pytest.raises(SystemExit))
        main(arguments)
    assert not stop.value.code, f"Exit status {stop.value.code}: {shlex.join(words)}"


def check_against_the_checkout(words):
    """Make sure that a command names a target, an extra or a script that exists."""
    match words:
        case ["make", target]:
            assert f"\n{target}:" in (ROOT / "Makefile").read_text("utf-8"), words
        case ["pip", "install", what] if found := re.fullmatch(r"\.(?:\[(.+)\])?", what):
            setup = configparser.ConfigParser()
            setup.read(ROOT / "setup.cfg", "utf-8")
            extras = found[1].split(",") if found[1] else []
            assert set(extras) <= set(setup["options.extras_require"]), words
        case _:
            assert len(words) == 1 and (ROOT / words[0]).is_file(), f"Cannot check {words}"


def run_page(page):
    """Run a page's blocks in the current folder, and return what they printed."""
    namespace, printed = {"__name__": "__main__"}, io.StringIO()
    with contextlib.redirect_stdout(printed):
        for block in blocks(page):
            where = f"{page.name}, line {block.line}"
            assert block.language in ("python", "console", "text"), f"{where}: {block.language!r}"
            if block.language == "python":
                # The padding makes a traceback show the page's own lines.
                exec(compile("\n" * block.line + block.code, str(page), "exec"), namespace)
            elif block.language == "console":
                for words in commands(block.code):
                    if words[0] == "ctmodels":
                        run_ctmodels(words)
                    else:
                        assert page in ABOUT_THE_CHECKOUT, f"{where}: cannot run {words[0]}"
                        check_against_the_checkout(words)
    return printed.getvalue()


def name(page):
    return f"replication/{page.stem}" if page.parent.name == "replication" else page.stem


def says_the_same(shown, printed):
    """Whether two lines have the same words, and numbers that are as close as can be expected."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    for ours, theirs in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        a, b = Decimal(ours.replace(",", "")), Decimal(theirs.replace(",", ""))
        decimals = -a.as_tuple().exponent
        last_digit = Decimal(10) ** -decimals if decimals > 0 else 0
        if abs(a - b) > max(last_digit, abs(a) * Decimal(RELATIVE_DRIFT)):
            return False
    return True


def stale_output(page, printed):
    """Return the lines of a page's text blocks that its code did not print."""
    shown = [line for b in blocks(page) if b.language == "text" for line in b.code.splitlines()]
    return [
        line
        for line in shown
        if line.strip(". ") and not any(says_the_same(line, real) for real in printed.splitlines())
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name)
def test_every_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = run_page(page)
    if name(page) in SHOW_THEIR_OUTPUT:
        assert stale_output(page, printed) == []
    if page == README:
        check_the_readmes_result(printed)


def check_the_readmes_result(printed):
    """Compare the README's table with the summary that its code prints."""
    rows = re.findall(
        r"^\|.+\| ([\d.]+) \(([\d.]+)\) \| \|.+\| (\S+) \| (\S+) \|$",
        README.read_text("utf-8"),
        re.M,
    )
    summary = {words[0]: words[1:3] for line in printed.splitlines() if (words := line.split())}
    names = [("rho", "gini"), ("rho_sd", "top_1"), ("return_sd", "top_5"), ("r", "top_20")]
    for row, (estimate, statistic) in zip(rows, names, strict=True):
        shown = [float(cell.replace("%", "e-2")) for cell in row]
        real = [float(word) for word in summary[estimate] + summary[statistic]]
        assert shown == pytest.approx(real, abs=0.001)


def test_output_that_has_changed_is_noticed(tmp_path):
    (page := tmp_path / "page.md").write_text("```text\nr  0.034\n...\nw 1,200\nn 5\nk 3\n```")
    assert stale_output(page, "r 0.0335\nw 1,230\nn 6\nK 3") == ["w 1,200", "n 5", "k 3"]


def test_blocks_share_their_folder_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (page := tmp_path / "page.md").write_text(
        "```python\nname = 'drawn.csv'\n```\n"
        "```console\nctmodels simulate \\\n  -n 7 > drawn.csv  # seven households\n```\n"
        "```python\nprint(len(open(name).readlines()))\n```\n"
    )
    assert run_page(page) == "8\n"


@pytest.mark.parametrize(
    "text, complaint",
    [
        ("```sh\nctmodels solve\n```", "line 1: 'sh'"),
        ("```\nctmodels solve\n```", "line 1: ''"),
        ("Indented:\n\n    ctmodels solve", "line 3: ''"),
        ("```console\nctmodels fit absent.csv\n```", "Exit status 2"),
        ("```console\nctmodels simulate | head\n```", "Needs a shell"),
        ("```console\nmake test\n```", "cannot run make"),
        ("- In a list:\n  ```python\n  assert False, 'reached'\n  ```", "reached"),
    ],
)
def test_a_block_that_does_not_run_fails(text, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (page := tmp_path / "page.md").write_text(text)
    with pytest.raises(AssertionError, match=complaint):
        run_page(page)


@pytest.mark.parametrize("line", ["make absent", "pip install .[absent]", ".ci/absent", "ls -l"])
def test_a_command_that_the_checkout_lacks_fails(line):
    with pytest.raises(AssertionError):
        check_against_the_checkout(line.split())


def test_commands_named_in_the_text_exist_with_their_options():
    """These need a download, the reader's own file or minutes, and so are not run."""
    known = typer.main.get_command(app).commands
    for page in PAGES:
        for command, rest in re.findall(
            r"`ctmodels ([a-z]\S*?)( [^`]*)?`", page.read_text("utf-8")
        ):
            assert command in known, (page.name, command)
            options = {o for p in known[command].params for o in p.opts + p.secondary_opts}
            assert set(re.findall(r" (--[\w-]+)", rest)) <= {*options, "--help"}, (page.name, rest)


def links(page):
    return re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8"))


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in links(page):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.M)
                slugs = [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
                assert anchor in slugs, (page.name, target, anchor)


def test_the_index_lists_every_page():
    listed = {INDEX.parent / target for target, _ in links(INDEX)}
    assert set(PAGES) - listed == {README, INDEX}
