"""What theories, bases, regularization and solvers share: a name, and parameters."""

import inspect
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, ClassVar, Self

from gswt.errors import InputError
from gswt.keywords import no_effect, was_given

# By module and name, so that a class that is defined again takes its own place.
_variants: dict[tuple[str, str], type["Part"]] = {}


@dataclass(frozen=True)
class Part(ABC):
    """A variant is a frozen dataclass with a `name`. Defining it makes that name known."""

    keyword: ClassVar[str]  # of `gswt.invert`, that takes this kind of part
    shared: ClassVar[tuple[str, ...]] = ()  # other keywords, which a variant's fields may take
    names: ClassVar[str] = ""  # for messages, where the variant has several
    not_keywords: ClassVar[tuple[str, ...]] = ()  # fields that the name holds, or no file does

    def __init_subclass__(cls) -> None:
        _variants[cls.__module__, cls.__qualname__] = cls

    @property
    @abstractmethod
    def name(self) -> str:
        """On the command line and in a model file. Most variants set it as a plain string."""

    @classmethod
    def arguments_in(cls, name: str) -> dict[str, Any] | None:
        """What a name says of the fields; None if it is not one of this variant's."""
        return {} if name == str(cls.name).lower() else None

    @classmethod
    def parameter_names(cls) -> list[str]:
        return [field.name for field in fields(cls) if field.name not in cls.not_keywords]

    def parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.parameter_names()}

    def keywords(self) -> dict[str, Any]:
        """The plain keywords that stand for it, as a model file records them."""
        return {self.keyword: self.name} | self.parameters()

    @classmethod
    def chosen(cls, choice: Any, keywords: Mapping[str, Any]) -> Self:
        """The part that a user gave or named, with those of `keywords` that are its parameters."""
        if not isinstance(choice, cls):
            return cls._from_name(choice, keywords)
        if (holder := cls.named(choice.name)[0].__name__) != type(choice).__name__:
            raise InputError(f"{choice!r} would be saved as a {holder}. Give it a name of its own.")
        for field in fields(choice):
            held, value = getattr(choice, field.name), keywords.get(field.name)
            if was_given(field.name) and value is not None and value != held:
                if field.default is MISSING or held != field.default:
                    raise InputError(f"`{field.name}={value!r}` contradicts {choice!r}. Give one.")
                choice = replace(choice, **{field.name: value})
        return choice

    @classmethod
    def _from_name(cls, name: Any, keywords: Mapping[str, Any]) -> Self:
        variant, stated = cls.named(name)
        given = {
            key: keywords[key] for key in variant.parameter_names() if keywords.get(key) is not None
        }
        for key, parameter in inspect.signature(variant).parameters.items():
            if parameter.default is parameter.empty and key not in given | stated:
                raise InputError(f"`{cls.keyword}={name!r}` needs `{key}` too. Give it.")
        try:
            return variant(**given | stated)
        except InputError as error:  # the user wrote the name, and not the fields that it states
            field = rf"^`({'|'.join(stated)})=[^`]*`"
            raise InputError(re.sub(field, f"`{cls.keyword}={name!r}`", str(error))) from None

    @classmethod
    def variants(cls) -> list[type[Self]]:
        return [v for v in _variants.values() if issubclass(v, cls) and not inspect.isabstract(v)]

    @classmethod
    def named(cls, name: Any) -> tuple[type[Self], dict[str, Any]]:
        """The variant that has this name, and what the name says of its fields."""
        for variant in (known := cls.variants()):
            if (arguments := variant.arguments_in(str(name).strip().lower())) is not None:
                return variant, arguments
        if name in known:
            raise InputError(f"`{cls.keyword}` takes an object, not a class: {name.__name__}().")
        names = "; ".join(dict.fromkeys(str(variant.names or variant.name) for variant in known))
        raise InputError(
            f"`{cls.keyword}={name!r}` is not one that gswt has. Give one like these: {names}."
        )


def warn_of_idle_parameters(parts: Iterable[Part]) -> None:
    """Of the keywords for such parts that none of these takes."""
    first, *others = parts
    taken = {name for part in (first, *others) for name in part.keywords()}
    no_effect(
        f"with `{first.keyword}={first.name!r}`", *(k for k in first.shared if k not in taken)
    )
