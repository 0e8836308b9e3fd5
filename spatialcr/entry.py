"""The way into every public call: it takes familiar spellings, and shows progress if slow."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache, partial, wraps
from types import FunctionType
from typing import Any, TypeVar, cast

from spatialcr import spellings
from spatialcr.errors import ModelError, listing, suggest
from spatialcr.progress import working

F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)

_DOING = {"fit": "Fitting", "read": "Reading", "load": "Reading", "write": "Writing"}


class ArgumentError(ModelError, TypeError):
    """A call has an argument that it does not take, or lacks one."""


def entry(function: F) -> F:
    """Let a function take `progress=` and the synonyms of its arguments, and explain a bad call."""
    name = function.__name__
    description = _DOING.get(name.partition("_")[0]) or f"Working on {name}()"

    @wraps(function)
    def entering(*args: Any, **keywords: Any) -> Any:
        wanted = True
        if keywords:
            keywords = own_keywords(function, keywords)
            wanted = bool(keywords.get("progress", True))
            if "progress" not in _signature(function).parameters:
                keywords.pop("progress", None)
        try:
            with working(description, wanted):
                return function(*args, **keywords)
        except TypeError:
            require_arguments(function, args, keywords)
            raise

    return cast(F, entering)


def entries(cls: C) -> C:
    """Make an `entry` of each public method, inherited ones included."""
    for name in dir(cls):
        method = None if name.startswith("_") else inspect.getattr_static(cls, name)
        if isinstance(method, FunctionType) and method.__module__.startswith("spatialcr"):
            setattr(cls, name, entry(method))
    return cls


def own_keywords(function: Callable[..., Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments under the names that `function` has for them."""
    known = {*_signature(function).parameters, "progress"}
    return spellings.translated(keywords, known, partial(_refusal, function))


def require_arguments(
    function: Callable[..., Any], args: tuple[Any, ...], keywords: Mapping[str, Any]
) -> None:
    """Raise an error that gives our spelling, if `function` cannot be called so."""
    signature = _signature(function)
    try:
        signature.bind(*args, **keywords)
    except TypeError as error:
        taken = [each for each in signature.parameters.values() if each.name != "self"]
        names = [each.name for each in taken if each.kind is not each.VAR_KEYWORD]
        unknown = [name for name in keywords if name not in names and len(names) == len(taken)]
        fault = f"cannot be called so: {error}."
        if unknown:
            advice = spellings.ARGUMENTS.get(unknown[0])
            fault = f"has no argument {unknown[0]}=."
            fault += f" {advice}" if advice else suggest(unknown[0], names)
        raise _refusal(function, f"{fault} It takes {listing(names, 20) or 'none'}.") from None


def no_attribute(owner: Any, name: str) -> AttributeError:
    """The error for a `__getattr__` to raise, with our spelling of a habit from elsewhere."""
    if hasattr(type(owner), name):  # a property failed, and its own error is the one to see
        object.__getattribute__(owner, name)
    advice = spellings.for_name(name)
    if name.lower() != name and name.lower() in dir(owner):
        advice = f" Here it is {name.lower()}."
    subject = owner.__name__ if inspect.ismodule(owner) else type(owner).__name__
    return AttributeError(f"{subject} has no attribute {name!r}.{advice}", name=name, obj=owner)


def _refusal(function: Callable[..., Any], fault: str) -> ArgumentError:
    return ArgumentError(f"{function.__name__}() {fault}")


@cache
def _signature(function: Callable[..., Any]) -> inspect.Signature:
    return inspect.signature(function)
