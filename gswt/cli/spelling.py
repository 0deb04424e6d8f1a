"""The library's messages in the command line's words."""

import re

_TEXT = r"""(?:'[^'\n]*'|"[^"\n]*")"""
# The user's own text, which stands in plain quotes and is kept; or a function; or a keyword,
# perhaps with its value.
_QUOTED = re.compile(rf"(?<![\w`]){_TEXT}(?!\w)|`(gswt\.)?([a-z_]+)(?:=((?:{_TEXT}|[^`])*?))?`")
# A command reads its files itself, so it takes the readers' keywords as its own options.
_READER = r"`gswt\.read(?:_map|_earth)?`"
_READERS = re.compile(rf" To give such keywords, .* {_READER}\.| (?:in|to|with) {_READER}")
_COMMANDS = {"invert_map": "map", "evaluate_grid": "eval --grid", "read": "convert"}
_OPTIONS = {"step": "--grid", "meaning": "--errors", "pattern": "--test"}
_NEGATIONS = {"spherical": "--flat"}
_SEPARATORS = {"region": "/"} | dict.fromkeys(("at", "path", "station", "velocities"), " ")


def option_of(keyword: str) -> str:
    return _OPTIONS.get(keyword, "--" + keyword.replace("_", "-"))


def negation_of(keyword: str) -> str:
    return _NEGATIONS.get(keyword, "--no-" + option_of(keyword)[2:])


def in_options(message: str) -> str:
    """For example, `sigma_floor=4.5` becomes --sigma-floor 4.5."""
    return _QUOTED.sub(_respelt, _READERS.sub("", message))


def _respelt(found: re.Match[str]) -> str:
    is_function, name, value = found.groups()
    if not name:
        return found[0]
    if is_function:
        return f"gswt {_COMMANDS.get(name, name)}"
    if value == "False":
        return negation_of(name)
    if value in (None, "True"):
        return option_of(name)
    if re.fullmatch(_TEXT, value):  # it keeps its quotes only where a shell needs them
        value = value[1:-1] if re.fullmatch(r"[\w.,:/=+-]+", value[1:-1]) else value
    elif value.startswith(("(", "[", "{")):
        entries = value[1:-1].rstrip(",").replace("'", "").replace(": ", "=")
        value = entries.replace(", ", _SEPARATORS.get(name, ",")) or "''"
    return f"{option_of(name)} {value}"
