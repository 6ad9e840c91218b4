"""The decorator that explains a call which failed on an argument of the wrong type.

A call runs as it was made, so whatever works keeps working: a list for an array, a user's own
economy for ours. Only after it has failed are its arguments held against the annotations. If one
does not match, the user gets an InputError that names it, with the first error as its cause.
If all match, the fault is not in their types, and the error goes on unchanged.
"""

import ast
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, get_type_hints

from ctmodels import _typing
from ctmodels._annotations import matches, mismatch
from ctmodels.errors import InputError, ModelError

F = TypeVar("F", bound=Callable[..., Any])

# What Python, NumPy and pandas raise when they are handed the wrong kind of thing.
_SYMPTOMS = (TypeError, AttributeError, LookupError, ValueError)


def checked(target: F) -> F:
    """Decorate a public function, or the constructor and the public methods that a class defines.

    On a dataclass it goes above ``@dataclass``. A subclass needs its own. A class that sets
    ``_CHECKS_ITS_FIELDS`` keeps its bare constructor, which an estimator calls at every step.
    """
    if not isinstance(target, type):
        return _explaining(target, None)
    for name, member in list(vars(target).items()):
        function = member.__func__ if isinstance(member, classmethod) else member
        constructor = name == "__init__" and not getattr(target, "_CHECKS_ITS_FIELDS", False)
        if (constructor or not name.startswith("_")) and _names_arguments(function):
            wrapped = _explaining(function, target)
            setattr(target, name, wrapped if function is member else type(member)(wrapped))
    return target


def expect(name: str, value: Any, annotation: Any) -> None:
    """Refuse a value at once: for one that is only stored now, or that would fail obscurely."""
    if not matches(value, annotation):
        raise InputError(mismatch(name, value, annotation))


def _names_arguments(method: Any) -> bool:
    """Whether this is a method with anything to check, unlike ``replace(self, **changes)``."""
    if not inspect.isfunction(method):
        return False
    return method.__code__.co_argcount + method.__code__.co_kwonlyargcount > 1


def _explaining(function: Any, owner: type | None) -> Any:
    @functools.wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        try:
            return function(*arguments, **named)
        except _SYMPTOMS as error:
            if not isinstance(error, ModelError) and (
                message := _explanation(function, owner, arguments, named, error)
            ):
                raise InputError(message) from error
            raise

    return call


def _explanation(
    function: Any, owner: type | None, arguments: Any, named: Any, error: Exception
) -> str:
    """Sentences on the arguments that are not what their annotations say; empty if all are."""
    signature = inspect.signature(function)
    try:
        given = signature.bind(*arguments, **named).arguments
    except TypeError:  # an argument is missing or unknown, as Python's own message says
        return ""
    annotations = {
        name: _resolved(parameter.annotation, _home(name, function, owner))
        for name, parameter in signature.parameters.items()
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    }
    lacking = error.obj if isinstance(error, AttributeError) else None
    return " ".join(
        mismatch(name, value, annotations[name], annotations)
        for name, value in given.items()
        if name in annotations and not matches(value, annotations[name], lacking)
    )


def _home(name: str, function: Any, owner: type | None) -> str:
    """The module in which a parameter was annotated: a dataclass inherits its fields."""
    if owner is not None and function.__code__.co_filename == "<string>":  # written by dataclass
        for base in owner.__mro__:
            if name in inspect.get_annotations(base):
                return base.__module__
    return str(function.__module__)


def _resolved(annotation: Any, module: str) -> Any:
    """An annotation as an object, or Any if there is none or it cannot be had."""

    def holder() -> None: ...

    holder.__annotations__ = {"it": Any if annotation is inspect.Parameter.empty else annotation}
    try:
        return get_type_hints(holder, _names(module))["it"]
    except (NameError, ImportError, OSError):  # as where the source was not installed
        return Any


@functools.cache
def _names(module: str) -> dict[str, Any]:
    """A module's names, with those that it imports for type checkers alone."""
    names = {**vars(_typing), **vars(sys.modules[module])}
    if "TYPE_CHECKING" in names:
        for node in ast.parse(inspect.getsource(sys.modules[module])).body:
            if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
                exec(compile(ast.Module(node.body, []), module, "exec"), names)
    return names
