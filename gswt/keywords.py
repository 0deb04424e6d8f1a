"""The keywords that a caller gave: their plain values, and warnings of those that cannot act."""

import difflib
import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, TypeVar, cast

from gswt.errors import InputError, UnknownKeyword, warn

Function = TypeVar("Function", bound=Callable[..., Any])
_given: ContextVar[tuple[str, ...] | None] = ContextVar("given", default=None)
_LISTS = ("periods", "terms", "keep")  # for which one value stands for a list of one
_NEGATIVES = ("false", "f", "no", "n", "off", "none", "0")
_SEQUENCES = (
    *(*_LISTS, "region", "statics", "anisotropy", "smoothing"),
    *("damping", "anisotropy_damping", "group_damping", "norm_damping"),
)


def public(function: Function) -> Function:
    """`function`, taking arrays for lists, and noting which of its arguments were given."""
    signature = inspect.signature(function)
    switches = [n for n, p in signature.parameters.items() if p.annotation in (bool, bool | None)]

    @wraps(function)
    def run(*arguments: Any, **keywords: Any) -> Any:
        _require_known(function.__name__, keywords, signature.parameters)
        try:
            call = signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise TypeError(f"{function.__name__}(): {error}") from None
        for name, value in call.arguments.items():
            if name in switches and isinstance(value, str) and value.lower() in _NEGATIVES:
                raise InputError(f"`{name}={value!r}` is text, which counts as true. Give False.")
            if hasattr(value, "filled") and value.mask.any():
                warn(f"The mask of `{name}` is not used. Leave those elements out instead.")
            call.arguments[name] = _plain(name, value)
        with giving(name for name, value in call.arguments.items() if value is not None):
            return function(*call.args, **call.kwargs)

    return cast(Function, run)


def _require_known(function: str, keywords: Iterable[str], known: Collection[str]) -> None:
    for name in (name for name in keywords if name not in known):
        if name in ("wave", "period", "periods", "kind", "overtone") and "damping" in known:
            remedy = f"Select the rows first, with gswt.read(..., {name}=...)."
        elif nearest := difflib.get_close_matches(name, known, 1):
            remedy = f"Did you mean {nearest[0]}?"
        else:
            remedy = f"It takes {', '.join(sorted(set(known) - {'self'}))}."
        raise UnknownKeyword(f"{function} has no keyword {name}. {remedy}")


def _plain(name: str, value: Any) -> Any:
    """NumPy's, pandas' and JAX's values as Python's own."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if name not in _SEQUENCES:
        return value
    is_series = name in ("damping", "anisotropy") and hasattr(value, "to_dict")
    if is_series and all(isinstance(wave, str) for wave in value.to_dict()):
        return value.to_dict()
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if hasattr(value, "tolist"):
        value = value.tolist()
    elif isinstance(value, list | tuple | range | set | frozenset):
        value = [entry.tolist() if hasattr(entry, "tolist") else entry for entry in value]
    return [value] if name in _LISTS and isinstance(value, int | float) else value


@contextmanager
def giving(names: Iterable[str], instead: bool = False) -> Iterator[None]:
    """Say which keywords the user gave. The outermost call counts, unless `instead`.

    So a default never draws a warning, and nor does what one part of gswt passes to another.
    """
    outer = _given.get()
    token = _given.set(tuple(names) if outer is None or instead else outer)
    try:
        yield
    finally:
        _given.reset(token)


def was_given(name: str) -> bool:
    return name in (_given.get() or ())


def no_effect(when: str, *names: str) -> None:
    """Warn of those of the named keywords that the user gave."""
    if found := [f"`{name}`" for name in dict.fromkeys(names) if was_given(name)]:
        listed = " and ".join(filter(None, [", ".join(found[:-1]), found[-1]]))
        warn(f"{listed} {'have' if found[1:] else 'has'} no effect {when}.")


def only_these_act(when: str, *names: str) -> None:
    """Warn of every other keyword that the user gave."""
    no_effect(when, *(name for name in _given.get() or () if name not in names))


def refuse_given(why: str, *names: str) -> None:
    """For keywords that it would mislead to ignore."""
    for name in filter(was_given, names):
        raise InputError(f"`{name}` cannot act: {why}.")


@contextmanager
def pointing_to(reader: str, *keywords: str) -> Iterator[None]:
    """For a function that reads a file, but has only some of the reader's keywords."""
    try:
        yield
    except InputError as error:
        named, function = set(re.findall(r"`(\w+)[`=]", str(error))), f"`{reader}`"
        if named - set(keywords) and function not in str(error):
            error.args = (f"{error} To give such keywords, read it first with {function}.",)
        raise


def require(name: str, value: Any, allowed: Callable[[Any], Any], expected: str) -> None:
    """An error that names the keyword, unless its value is of a type and size that is allowed."""
    try:
        if allowed(value):
            return
    except (TypeError, ValueError):
        pass
    shown = repr(value) if isinstance(value, str) else textwrap.shorten(repr(value), 60)
    raise InputError(f"`{name}={shown}`: give {expected}.")
