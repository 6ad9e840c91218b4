"""A wrong argument to anything public gives a ModelError that explains, or does no harm.

Each call in public_calls.py is repeated with each argument in turn replaced by wrong values. By
default a seeded sample of these is tried. CTMODELS_SWEEP=all tries every one, which takes some
minutes, and CTMODELS_SWEEP=7 tries the sample of another seed.
"""

import ast
import contextlib
import inspect
import os
import random
import re
import runpy
import signal
import socket
import traceback
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ctmodels import InputError, ModelError

HERE = Path(__file__).parent
SWEEP = os.environ.get("CTMODELS_SWEEP", "0")
TRIES = 30  # of each call in a sample, which also ends at its first success: those take the time
SLOW = re.compile(r"\.(sample|gibbs|bootstrap|elbow|fit_\w+)$|fit\.sensitivity")
SLOW_TRIES = 4
PATIENCE = 120  # CPU seconds before a call has hung; it may have kernels to compile

# Python's words, which must not reach the user inside a ModelError either.
RAW = re.compile(
    r"(Type|Attribute|Key|Index|Value)Error|has no attribute|unhashable|unsupported operand"
    r"|object is not (callable|iterable|subscriptable)|could not convert|truth value"
)
# The project's own ways to build a result, and methods that only a subclass fills in.
NOT_FOR_USERS = {
    "Summary.of",
    "EulerErrors.of",
    "Economy.aggregates",
    "Economy.asset_demand",
    "Economy.household",
}
STATEMENTS = ast.parse((HERE / "public_calls.py").read_text(encoding="utf-8")).body
CALLS = {
    f"{node.lineno}:{ast.unparse(node.value.func)}": node
    for node in STATEMENTS
    if isinstance(getattr(node, "value", None), ast.Call)
    and not ast.unparse(node.value.func).startswith(("np.", "pd."))
}


class Script(dict):
    """The names of public_calls.py, each computed when it is first needed."""

    def __init__(self):
        self.bound = {n.targets[0].id: n for n in STATEMENTS if isinstance(n, ast.Assign)}
        preamble = [n for n in STATEMENTS if not isinstance(n, ast.Assign | ast.Expr)]
        exec(compile(ast.Module(preamble, []), "public_calls.py", "exec"), self)

    def __missing__(self, name):
        self[name] = self.value(self.bound[name].value)
        return self[name]

    def value(self, node):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that such small problems are inaccurate
            return eval(compile(ast.Expression(node), "public_calls.py", "eval"), self)

    def run(self, statement):
        named = isinstance(statement, ast.Assign)
        return self[statement.targets[0].id] if named else self.value(statement.value)

    def parts(self, statement):
        """The function that a statement calls, and its arguments by name."""
        call = statement.value
        function = self.value(call.func)
        collect = ast.parse("lambda *arguments, **named: (arguments, named)", mode="eval").body
        collected = ast.copy_location(ast.Call(collect, call.args, call.keywords), call)
        arguments, named = self.value(collected)
        names = inspect.signature(function).parameters
        return function, dict(zip(names, arguments, strict=False)) | named


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    def refuse(*arguments):
        pytest.fail("A wrong argument reached the network.")

    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("calls"))
        patch.setattr(socket, "getaddrinfo", refuse)
        patch.setattr(socket.socket, "connect", refuse)
        yield Script()


WRONG = {
    "None": lambda script: None,
    "text": lambda script: "text",
    "a list": lambda script: ["text", 2],
    "an empty list": lambda script: [],
    "a table": lambda script: pd.DataFrame({"text": [1.0, 2.0]}),
    "a dict": lambda script: {"text": 2},
    "an array": lambda script: np.array([[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]),
    "NaN": lambda script: float("nan"),
    "a negative number": lambda script: -3,
    "zero": lambda script: 0,
    "a fit": lambda script: script["fit"],
    "an economy": lambda script: script["huggett"],
}


def combinations(function, given):
    """Each argument, given or left at its default, with each value that is wrong for it."""
    parameters = inspect.signature(function).parameters
    named = [name for name, p in parameters.items() if p.kind is not p.VAR_KEYWORD]
    for name in dict.fromkeys([*named, *given]):
        annotation = parameters[name].annotation if name in parameters else ""
        for kind in WRONG:
            if kind == "None" and re.search(r"None\b|Seed", str(annotation)):
                continue
            if kind == "zero" and name == "seed":
                continue
            if kind == "text" and name == "scheduler":  # an address, which would be called
                continue
            if annotation in (bool, "bool") and kind not in ("text", "an array"):
                continue  # the others are just true or false, as the text is
            yield name, kind


class Hang(BaseException):
    pass


@contextlib.contextmanager
def patience(seconds):
    def stop(*_):
        raise Hang

    if not hasattr(signal, "setitimer"):  # Windows
        yield
        return
    before = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def outcome(function, arguments, seconds=PATIENCE):
    """Return "success", "refused", or what is wrong with the way in which a call ended."""
    named, parameters = dict(arguments), inspect.signature(function).parameters
    first = [named.pop(name) for name, p in parameters.items() if p.kind is p.POSITIONAL_ONLY]
    with warnings.catch_warnings(record=True) as caught, patience(seconds):
        warnings.simplefilter("always")
        try:
            function(*first, **named)
            result = "success"
        except ModelError as error:
            clear = len(str(error).split()) > 2 and not RAW.search(str(error))
            result = "refused" if clear else f"an obscure {error!r}"
        except (Exception, Hang) as error:
            files = [frame.filename for frame in traceback.extract_tb(error.__traceback__)]
            users_own = "public_calls.py" in files and not isinstance(error, Hang)
            result = "refused" if users_own else f"a raw {error!r}"  # a callback's is left alone
    raw = [str(w.message) for w in caught if issubclass(w.category, RuntimeWarning)]
    return f"a RuntimeWarning: {raw[0]}" if raw else result


@pytest.mark.parametrize("label", CALLS)
def test_wrong_arguments_are_explained(script, label):
    script.run(CALLS[label])  # the call itself is valid, so a refusal is due to the one change
    function, given = script.parts(CALLS[label])
    tries = list(combinations(function, given))
    assert tries, "A call without arguments needs no case."
    if SWEEP != "all":
        random.Random(SWEEP + label.split(":")[1]).shuffle(tries)
        del tries[SLOW_TRIES if SLOW.search(label) else TRIES :]
    faults = []
    for name, kind in tries:
        result = outcome(function, given | {name: WRONG[kind](script)})
        if result not in ("success", "refused"):
            faults.append(f"{name} = {kind}: {result}")
        if result == "success" and SWEEP != "all":
            break
    assert not faults, "\n".join([*faults, "See `checked` in ctmodels/_arguments.py."])


def test_everything_public_has_a_case(script):
    interface = runpy.run_path(str(HERE / "interface.py"))
    public = {
        f"{package}.{name}": thing
        for package, things in interface["exported"]()
        for name, thing in things.items()
        if not (inspect.isclass(thing) and issubclass(thing, Exception))
    }
    for cls in filter(inspect.isclass, [*public.values(), *interface["returned"](public.values())]):
        for _, signature, method in interface["members"](cls):
            if signature not in ("", "()"):
                public[method.__qualname__] = getattr(method, "__func__", method)
    called = [script.value(statement.value.func) for statement in CALLS.values()]
    covered = {getattr(function, "__func__", function) for function in called}
    missing = {name for name, thing in public.items() if thing not in covered}
    assert len(public) > 250
    assert missing == NOT_FOR_USERS, "Add a call to tests/public_calls.py."


def forever(x):
    while True:
        pass


def disguised(x):
    raise InputError("It failed: 'int' object has no attribute 'params'")


@pytest.mark.parametrize(
    ("function", "verdict"),
    [
        (lambda x: x.params, "a raw AttributeError"),
        (lambda x: np.log(x), "a RuntimeWarning"),
        (disguised, "an obscure InputError"),
        (forever, "a raw Hang"),
    ],
)
def test_the_sweep_sees_each_kind_of_fault(function, verdict):
    if function is forever and not hasattr(signal, "setitimer"):
        pytest.skip("needs a timer")
    assert outcome(function, {"x": -3}, seconds=0.2).startswith(verdict)
