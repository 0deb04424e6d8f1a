"""Making a typer command from a module of gswt/cli/commands.

The parameters of its `run` before the * are arguments. The others are options, and a dataclass
stands for an option for each of its fields. `run` returns what is to be printed.

The module's docstring is the top of the help page, up to "Options:". From there on each heading
names a panel, and each line under it reads "--option METAVAR: Its help." or "ARGUMENT: Its help."
An option that is not described there is looked up in its dataclass, and then in cli/options.py.
Help may name a constant of gswt/defaults.py in braces.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from inspect import Parameter
from types import ModuleType
from typing import Annotated, Any, NamedTuple

from typer import Argument, Context, Option

from gswt import defaults
from gswt.cli import options
from gswt.cli.spelling import negation_of, option_of
from gswt.errors import InputError
from gswt.files import forcing, outputs
from gswt.keywords import giving, no_effect

_NO_COLUMNS = "This command has no --columns, but gswt eval has, and rewrites a map with headings."
_PANEL = re.compile(r"^(\S.*):\n((?:  .*\n?)+)", re.MULTILINE)
_LINE = re.compile(r"^  (?!gswt )(--\S+)? ?(.*?): (.*(?:\n    .*)*)", re.MULTILINE)


class HelpLine(NamedTuple):
    flag: str = ""  # an argument has none
    metavar: str = ""
    text: str = ""
    panel: str | None = None


def help_lines(*documented: Any) -> Iterator[HelpLine]:
    for docstring in (inspect.cleandoc(thing.__doc__ or "") for thing in documented):
        for panel, lines in _PANEL.findall(docstring):
            for flag, metavar, text in _LINE.findall(lines):
                sentence = " ".join(text.split()).format_map(vars(defaults))
                yield HelpLine(flag, metavar, sentence, panel)


def help_text(module: ModuleType) -> str:
    """Prose is joined, so that it fits any terminal. The indented examples keep their lines."""
    top = (module.__doc__ or "").partition("\nOptions:")[0]
    return re.sub(r"(?<=\S)\n(?=\S)", " ", top)


def _argument(parameter: Parameter, line: HelpLine) -> Parameter:
    shown = Argument(metavar=line.metavar or None, help=line.text)
    return _keyword(parameter.name, Annotated[parameter.annotation, shown], parameter.default)


def _option(parameter: Parameter, line: HelpLine) -> Parameter:
    name, default = parameter.name, parameter.default
    flags = ["-o", "--output"] if name == "output" else [option_of(name)]
    if parameter.annotation in (bool, bool | None) and default is not False:
        flags = [f"{option_of(name)}/{negation_of(name)}"]
    is_long = isinstance(default, float) and float(f"{default:g}") != default
    shown = Option(
        *flags,
        metavar=line.metavar or " ",  # else a flag would seem to take a value
        help=line.text,
        rich_help_panel=line.panel,
        show_default=f"{default:g}" if is_long else default is not None,
    )
    return _keyword(name, Annotated[parameter.annotation, shown], default)


def _keyword(name: str, annotation: Any, default: Any = Parameter.empty) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def typer_command(module: ModuleType) -> Callable[..., None]:
    """It adds --json and --force, and tells the library which options were given."""
    parameters = inspect.signature(module.run).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }
    named = [p for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in groups]
    named += [_keyword(f.name, f.type, f.default) for g in groups.values() for f in fields(g)]
    named += [_keyword("json", bool, False), _keyword("force", bool, False)]
    by_flag = {option_of(p.name): p for p in named}
    arguments = [p for p in parameters if p.kind is not p.KEYWORD_ONLY]

    declared = []  # in the order of their help
    for line in help_lines(module, *(c for g in groups.values() for c in g.__mro__), options):
        if not line.flag:
            declared.append(_argument(arguments.pop(0), line))
        elif line.flag in by_flag:
            declared.append(_option(by_flag.pop(line.flag), line))
    # Under python -OO there are no docstrings, but the command must still run.
    declared += [_argument(p, HelpLine()) for p in arguments]
    declared += [_option(p, HelpLine()) for p in by_flag.values()]
    declared.append(_keyword("context", Context))

    def command(context: Any, json: bool, force: bool, **values: Any) -> None:
        given = [
            p.name for p in named if context.get_parameter_source(p.name).name == "COMMANDLINE"
        ]
        with giving(given), forcing(force):
            for name, group in groups.items():
                values[name] = group(**{f.name: values.pop(f.name) for f in fields(group)})
            try:
                printout = module.run(**values)
            except InputError as error:
                if "`columns" in str(error) and "columns" not in context.params:
                    error.args = (f"{error} {_NO_COLUMNS}",)
                raise
            if printout:
                printout.show(json)
            if not outputs().files:
                no_effect("where no file is written", "force")

    command.__signature__ = inspect.Signature(declared)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in declared}
    return command
