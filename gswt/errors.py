"""What gswt raises, and how it warns, of an option that cannot act among other things."""

import difflib
import inspect
import os
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# The options that the user gave, each with its spelling: --fresnel-n, or fresnel_n=.
_given: ContextVar[Mapping[str, str] | None] = ContextVar("given", default=None)
_PACKAGE = os.path.dirname(__file__) + os.sep


class GswtError(Exception):
    """The base of every error that gswt raises on purpose."""


class InputError(GswtError, ValueError):
    """Bad data, a bad file or a bad setting. The message names the cause and the remedy."""


class UnknownKeyword(InputError, TypeError):
    """A keyword that the function does not have."""


class SolveError(GswtError):
    """A solve that did not converge or could not finish."""


class GswtWarning(UserWarning):
    """Something doubtful that does not stop the run."""


def warn(message: str) -> None:
    """The warning points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GswtWarning, stacklevel=level)


@contextmanager
def giving(spellings: Mapping[str, str], instead: bool = False) -> Iterator[None]:
    """Say which options the user gave. The outermost call counts, unless `instead`.

    So a default never draws a warning, and nor does what one part of gswt passes to another.
    """
    outer = _given.get()
    token = _given.set(spellings if outer is None or instead else outer)
    try:
        yield
    finally:
        _given.reset(token)


def spelt_as_keywords(arguments: Mapping[str, Any]) -> dict[str, str]:
    return {name: f"{name}=" for name, value in arguments.items() if value is not None}


def was_given(name: str) -> bool:
    return name in (_given.get() or ())


def _spelt(names: Iterable[str]) -> list[str]:
    given = _given.get() or {}
    return [given[name] for name in dict.fromkeys(names) if name in given]


def no_effect(when: str, *names: str) -> None:
    """Warn of those of the named options that the user gave."""
    if found := _spelt(names):
        listed = " and ".join(filter(None, [", ".join(found[:-1]), found[-1]]))
        warn(f"{listed} {'have' if found[1:] else 'has'} no effect {when}.")


def only_these_act(when: str, *names: str) -> None:
    """Warn of every other option that the user gave."""
    no_effect(when, *(name for name in _given.get() or () if name not in names))


def refuse_given(why: str, *names: str) -> None:
    """For options that it would mislead to ignore."""
    if found := _spelt(names):
        raise InputError(f"{found[0]} cannot act: {why}.")


def keywords_of(function: Callable) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    return {own.name for own in parameters if own.kind is not own.VAR_KEYWORD} - {"self"}


def require_known(function: str, keywords: Iterable[str], known: Collection[str]) -> None:
    for name in keywords:
        if name in known:
            continue
        if name in ("wave", "period", "periods", "kind", "overtone") and "damping" in known:
            remedy = f"Select the rows first, with gswt.read(..., {name}=...)."
        elif nearest := difflib.get_close_matches(name, known, 1):
            remedy = f"Did you mean {nearest[0]}?"
        else:
            remedy = f"It takes {', '.join(sorted(known))}."
        raise UnknownKeyword(f"{function} has no keyword {name}. {remedy}")


def bound_arguments(
    function: Callable, arguments: tuple, keywords: Mapping[str, Any]
) -> dict[str, Any]:
    """The arguments of a call, all by name. A function that takes **keywords checks its own."""
    signature = inspect.signature(function)
    if all(own.kind is not own.VAR_KEYWORD for own in signature.parameters.values()):
        require_known(function.__name__, keywords, keywords_of(function))
    signature.bind(*arguments, **keywords)
    return dict(zip(signature.parameters, arguments, strict=False)) | dict(keywords)
