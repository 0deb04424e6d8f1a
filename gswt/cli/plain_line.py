"""Reading a plain command line without typer, whose start is a tenth of a small run.

Whatever is unusual or wrong is left to typer, so help and every message come from there.
"""

import os
import re
from inspect import Parameter
from pathlib import Path
from typing import Any

from gswt.cli.parameters import CommandParameters, flags_of

_NUMBERS = {int: r"[0-9]{1,18}", float: r"[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?"}


def plain_values(
    parameters: CommandParameters, words: list[str]
) -> tuple[dict[str, Any], list[str]] | None:
    """Every parameter's value, and the options that were given. None if the line is not plain."""
    try:
        given, rest = _options(parameters.options, words)
        values = {p.name: p.default for p in parameters.options} | given
        values |= _arguments(parameters.arguments, rest)
    except ValueError:
        return None
    return None if Parameter.empty in values.values() else (values, list(given))


def _options(options: list[Parameter], words: list[str]) -> tuple[dict[str, Any], list[str]]:
    """Those that are given, and the words that are left."""
    by_flag = {flag: p for p in options for flag in flags_of(p)[0]}
    negated = {flags_of(p)[1]: p for p in options}
    given: dict[str, Any] = {}
    rest, remaining = [], iter(words)
    for word in remaining:
        if not word.startswith("-"):
            rest.append(word)
        elif not (option := by_flag.get(word) or negated.get(word)) or option.name in given:
            raise ValueError(word)
        elif option.annotation in (bool, bool | None):
            given[option.name] = word in by_flag
        else:
            given[option.name] = _converted(next(remaining, ""), option.annotation)
    return given, rest


def _arguments(arguments: list[Parameter], words: list[str]) -> dict[str, Any]:
    if words and [p.annotation for p in arguments] == [list[Path]]:
        return {arguments[0].name: [_converted(word, Path) for word in words]}
    return {p.name: _converted(w, p.annotation) for p, w in zip(arguments, words, strict=True)}


def _converted(word: str, annotation: Any) -> Any:
    if word and word.isprintable() and not word.startswith("-"):
        if annotation in (str, str | None):
            return word
        is_unreadable = os.path.exists(word) and not os.access(word, os.R_OK)
        if annotation in (Path, Path | None) and not is_unreadable:
            return Path(word)
        for kind, pattern in _NUMBERS.items():
            if annotation in (kind, kind | None) and re.fullmatch(pattern, word):
                return kind(word)
    raise ValueError(word)
