"""What a module of gswt/cli/commands takes, and calling it.

The parameters of its `run` before the * are arguments. The others are options, and a dataclass
stands for an option for each of its fields. `run` returns what is to be printed.
"""

import inspect
from dataclasses import fields, is_dataclass
from inspect import Parameter
from types import ModuleType
from typing import Any, NamedTuple

from gswt.cli.spelling import negation_of, option_of
from gswt.errors import InputError
from gswt.files import forcing, outputs
from gswt.keywords import giving, no_effect

_NO_COLUMNS = "This command has no --columns, but gswt eval has, and rewrites a map with headings."


class CommandParameters(NamedTuple):
    module: ModuleType
    arguments: list[Parameter]
    options: list[Parameter]  # with --json and --force
    groups: dict[str, Any]  # the dataclasses, by their parameters' names

    @classmethod
    def of(cls, module: ModuleType) -> "CommandParameters":
        every = inspect.signature(module.run).parameters.values()
        groups: dict[str, Any] = {p.name: p.annotation for p in every if is_dataclass(p.annotation)}
        options = [p for p in every if p.kind is p.KEYWORD_ONLY and p.name not in groups]
        options += [keyword(f.name, f.type, f.default) for g in groups.values() for f in fields(g)]
        options += [keyword("json", bool, False), keyword("force", bool, False)]
        return cls(module, [p for p in every if p.kind is not p.KEYWORD_ONLY], options, groups)

    def run(self, values: dict[str, Any], given: list[str]) -> None:
        """With a value for each parameter. It tells the library which options were `given`."""
        values = dict(values)
        as_json, takes_columns = values.pop("json"), "columns" in values
        with giving(given), forcing(values.pop("force")):
            for name, group in self.groups.items():
                values[name] = group(**{f.name: values.pop(f.name) for f in fields(group)})
            try:
                printout = self.module.run(**values)
            except InputError as error:
                if "`columns" in str(error) and not takes_columns:
                    error.args = (f"{error} {_NO_COLUMNS}",)
                raise
            if printout:
                printout.show(as_json)
            if not outputs().files:
                no_effect("where no file is written", "force")


def keyword(name: str, annotation: Any, default: Any = Parameter.empty) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def flags_of(option: Parameter) -> tuple[list[str], str | None]:
    """Its spellings, and the one that turns it off, if there is one."""
    if option.annotation in (bool, bool | None) and option.default is not False:
        return [option_of(option.name)], negation_of(option.name)
    return ["-o", "--output"] if option.name == "output" else [option_of(option.name)], None
