"""The library's messages in the command line's words."""

import re

# A keyword, perhaps with its value, or a function. The user's own text stands in plain quotes.
_QUOTED = re.compile(r"(?<!')`(gswt\.)?([a-z_]+)(?:=([^`]*))?`")
_COMMANDS = {"invert_map": "map", "evaluate_grid": "eval --grid", "read": "convert"}
_OPTIONS = {"step": "--grid", "meaning": "--errors", "pattern": "--test"}
_NEGATIONS = {"spherical": "--flat"}


def in_options(message: str) -> str:
    """For example, `sigma_floor=4.5` becomes --sigma-floor 4.5."""
    return _QUOTED.sub(lambda found: _spelt(*found.groups()), message)


def _spelt(is_function: str | None, name: str, value: str | None) -> str:
    if is_function:
        return f"gswt {_COMMANDS.get(name, name)}"
    option = _OPTIONS.get(name, "--" + name.replace("_", "-"))
    if value == "False":
        return _NEGATIONS.get(name, "--no-" + option[2:])
    if value is None or value == "True":
        return option
    between = " " if value.startswith("(") else ","  # a place, or a list
    return option + " " + value.strip("()[]").replace("'", "").replace(", ", between)
