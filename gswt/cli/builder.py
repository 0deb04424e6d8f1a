"""Making a typer command from a module of gswt/cli/commands.

The module's docstring is the top of the help page, up to "Options:". From there on each heading
names a panel, and each line under it reads "--option METAVAR: Its help." or "ARGUMENT: Its help."
An option that is not described there is looked up in its dataclass, and then in cli/options.py.
Help may name a constant of gswt/defaults.py in braces.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from inspect import Parameter
from types import ModuleType
from typing import Annotated, Any, NamedTuple

from typer import Argument, Context, Exit, Option, Typer

from gswt import defaults
from gswt.cli import options
from gswt.cli.parameters import CommandParameters, flags_of, keyword
from gswt.cli.spelling import option_of
from gswt.version import __version__

_PANEL = re.compile(r"^(\S.*):\n((?:  .*\n?)+)", re.MULTILINE)
_LINE = re.compile(r"^  (?!gswt )(--\S+)? ?(.*?): (.*(?:\n    .*)*)", re.MULTILINE)


class HelpLine(NamedTuple):
    flag: str = ""  # an argument has none
    metavar: str = ""
    text: str = ""
    panel: str | None = None


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gswt {__version__}")
        raise Exit


def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Print gswt's version.")
    ] = False,
) -> None:
    """Surface-wave tomography: velocity maps, azimuthal anisotropy and dispersion models.

    Start with the demo, which needs no data, or with a table of your own:
      gswt demo
      gswt info data.csv
      gswt map data.csv --wave R --period 50 -o map.h5
      gswt plot map.h5 -o map.png

    gswt COMMAND --help gives a command's examples and options.
    """


def empty_app() -> Typer:
    app = Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    return app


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
    return keyword(parameter.name, Annotated[parameter.annotation, shown], parameter.default)


def _option(parameter: Parameter, line: HelpLine) -> Parameter:
    name, default = parameter.name, parameter.default
    flags, negation = flags_of(parameter)
    flags = [f"{flags[0]}/{negation}"] if negation else flags
    is_long = isinstance(default, float) and float(f"{default:g}") != default
    shown = Option(
        *flags,
        metavar=line.metavar or " ",  # else a flag would seem to take a value
        help=line.text,
        rich_help_panel=line.panel,
        show_default=f"{default:g}" if is_long else default is not None,
    )
    return keyword(name, Annotated[parameter.annotation, shown], default)


def typer_command(module: ModuleType) -> Callable[..., None]:
    parameters = CommandParameters.of(module)
    arguments, named, groups = list(parameters.arguments), parameters.options, parameters.groups
    by_flag = {option_of(p.name): p for p in named}

    declared = []  # in the order of their help
    for line in help_lines(module, *(c for g in groups.values() for c in g.__mro__), options):
        if not line.flag:
            declared.append(_argument(arguments.pop(0), line))
        elif line.flag in by_flag:
            declared.append(_option(by_flag.pop(line.flag), line))
    # Under python -OO there are no docstrings, but the command must still run.
    declared += [_argument(p, HelpLine()) for p in arguments]
    declared += [_option(p, HelpLine()) for p in by_flag.values()]
    declared.append(keyword("context", Context))

    def command(context: Any, **values: Any) -> None:
        sources = {name: context.get_parameter_source(name).name for name in values}
        parameters.run(values, [p.name for p in named if sources[p.name] == "COMMANDLINE"])

    command.__signature__ = inspect.Signature(declared)  # type: ignore[attr-defined]
    command.__annotations__ = {p.name: p.annotation for p in declared}
    return command
