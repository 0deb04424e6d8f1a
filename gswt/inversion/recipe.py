"""The parts and choices of an inversion. Here, and only here, keywords become objects."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from gswt import defaults
from gswt.bases.basis import Basis
from gswt.bases.regions import Region
from gswt.errors import InputError
from gswt.io.inputs import as_model, as_region
from gswt.keywords import require, was_given
from gswt.measurements.error_model import ErrorModel
from gswt.measurements.table import WAVE_NAMES, Measurements
from gswt.measurements.wave_names import wave_letter
from gswt.model.model import Model
from gswt.parts import Part
from gswt.regularization import CoverageNorm, Gradient
from gswt.regularization.penalty import Damping
from gswt.regularization.regularization import Regularization, by_order
from gswt.solvers import Cholesky
from gswt.solvers.solver import Solver
from gswt.theories.theory import Theory

Orders = tuple[int, ...]
Value = TypeVar("Value")
_ORDERS = (2, 4, 6, 8)
_DISPERSION_ORDERS: dict[str, Orders] = {"R": (2,)}
_OF_THE_RUN = ("data", "region", "reference", "device", "memory")
_CHECKPOINTING = ("checkpoint", "checkpoint_every", "resume")
# An automatic damping chooses these for each wave too, unless they are given.
OF_EACH_WAVE = ("anisotropy_damping", "station_terms", "route_terms")
_LEFT_TO_THE_DATA = (*OF_EACH_WAVE, "fit_errors", "robust")
# What a model file and a checkpoint record, whether or not it was given.
USUAL_KEYWORDS: dict[str, Any] = {
    "damping": defaults.DAMPING,
    "overdamping": defaults.OVERDAMPING,
    "anisotropy": None,
    "anisotropy_damping": defaults.ANISOTROPY_DAMPING,
    "group_damping": defaults.GROUP_DAMPING,
    "smoothing": None,
    "norm_damping": None,
    "coverage_decay": defaults.COVERAGE_DECAY,
    "basis": None,
    "theory": defaults.THEORY,
    "bandwidth": defaults.BANDWIDTH,
    "fresnel_n": defaults.FRESNEL_N,
    "frequency_functions": defaults.FREQUENCY_FUNCTIONS,
    **vars(ErrorModel()),
    "solver": defaults.SOLVER,
    "rank": None,
    "window": None,
    "tolerance": defaults.TOLERANCE,
    "max_iterations": defaults.MAX_ITERATIONS,
    "check": False,
}


@dataclass(frozen=True, eq=False)
class Recipe:
    basis: Basis
    theory: Theory
    errors: ErrorModel
    regularization: Regularization
    solver: Solver
    checker: Solver | None  # solves a second time, for comparison
    region: Region | str | None  # or "auto" or "global", until `with_region`
    reference: Model | None
    orders: Mapping[str, Orders] | None  # by wave
    frequency_functions: int
    damping: Mapping[str, float | None]  # by wave; None leaves it to the data
    overdamping: float
    group_damping: float
    of_each_wave: Mapping[str, Mapping[str, Any]]  # by keyword and wave, until `for_wave`
    open: frozenset[str]  # the keywords of _LEFT_TO_THE_DATA that were not given
    keywords: Mapping[str, Any]  # the same in plain values, less the region and the reference
    anisotropy_damping: tuple[float, ...] = (defaults.ANISOTROPY_DAMPING,)  # by order
    is_automatic: bool = False

    def automatic(self) -> "Recipe":
        """For a run that chooses a damping, and so lets the data choose the errors too."""
        keywords = dict(self.keywords)
        keywords["fit_errors"] = keywords["fit_errors"] or "fit_errors" in self.open
        if "robust" in self.open and "robust" not in self.solver.refuses:
            keywords["robust"] = None if keywords["fit_errors"] else True
        errors = replace(self.errors, **{name: keywords[name] for name in ("fit_errors", "robust")})
        return replace(self, errors=errors, keywords=keywords, is_automatic=True)

    def chooses_damping(self, waves: Sequence[str]) -> bool:
        return None in map(self.damping_for, waves)

    def for_wave(self, wave: str) -> "Recipe":
        given = {name: each[wave] for name, each in self.of_each_wave.items() if wave in each}
        left = self.open | (self.of_each_wave.keys() - given.keys())
        return replace(self.with_values(**given), of_each_wave={}, open=left)

    def with_values(self, anisotropy_damping: Any = None, **of_errors: Any) -> "Recipe":
        factors = np.atleast_1d(anisotropy_damping or self.anisotropy_damping).tolist()
        errors = replace(self.errors, **of_errors)
        return replace(self, anisotropy_damping=tuple(factors), errors=errors)

    def orders_for(self, wave: str, is_map: bool) -> Orders:
        if self.orders is None:
            return () if is_map else _DISPERSION_ORDERS.get(wave, ())
        return _of_wave(self.orders, wave, "anisotropy")

    def damping_for(self, wave: str) -> float | None:
        return _of_wave(self.damping, wave, "damping") if self.solver.is_damped else 0.0

    def solver_for(self, wave: str) -> Solver:
        if self.solver.needs_damping and self.damping_for(wave) == 0:
            return Solver.chosen(Cholesky.name, self.keywords)
        return self.solver

    def damped_by(self, isotropic: Any) -> Damping:
        return Damping(isotropic, self.anisotropy_damping[0], self.group_damping)

    def refuse(self, what: str, *names: str) -> None:
        """An error if any of the named keywords is not at its default."""
        for name in names:
            if self.keywords.get(name) not in (USUAL_KEYWORDS.get(name), [], None, "0"):
                remedy = (
                    "Leave one of them out" if was_given(name) else "It is on here: turn it off"
                )
                raise InputError(f"{what} does not go with `{name}`. {remedy}.")


def recipe_from(given: Mapping[str, Any], data: Measurements) -> Recipe:
    """From the arguments of `gswt.invert` or its like, or a model's settings. None is no value."""
    keywords = USUAL_KEYWORDS | {name: v for name, v in given.items() if v is not None}
    left_open = frozenset(name for name in _LEFT_TO_THE_DATA if given.get(name) is None)
    if keywords["fit_errors"] and "robust" in left_open:
        keywords["robust"] = None
    for name in ("damping", "group_damping"):
        if isinstance(listed := keywords[name], list):
            require(name, listed, lambda one: len(one) == 1, "one. `gswt.sweep` tries several")
            keywords[name] = listed[0]
    for name, allowed, expected in (
        ("overdamping", lambda factor: 0 < factor < math.inf, "a positive factor"),
        ("group_damping", lambda factor: 0 <= factor < math.inf, "a factor, zero or more"),
        ("frequency_functions", lambda count: count in range(2, 101), "2 to 100"),
    ):
        require(name, keywords[name], allowed, expected)
    basis = keywords["basis"]
    parts: dict[str, Any] = {
        "basis": Basis.chosen("splines" if basis in (None, "") else basis, keywords),
        "theory": Theory.chosen(keywords["theory"], keywords),
        "regularization": _regularization(keywords),
        "solver": Solver.chosen(keywords["solver"], keywords),
    }
    reference, anisotropy = keywords.get("reference"), keywords["anisotropy"]
    recipe = Recipe(
        **parts,
        errors=ErrorModel.of({k: v for k, v in keywords.items() if k not in OF_EACH_WAVE}),
        checker=Solver.chosen(Cholesky.name, keywords) if keywords["check"] else None,
        region=as_region(keywords.get("region")),
        reference=None if reference is None else as_model(reference, data, "reference"),
        orders=None if anisotropy is None else _by_wave(anisotropy, parse_orders),
        frequency_functions=keywords["frequency_functions"],
        damping=_by_wave(keywords["damping"], _damping),
        overdamping=keywords["overdamping"],
        group_damping=keywords["group_damping"],
        of_each_wave={
            name: _by_wave(keywords[name], partial(_of_a_wave, name))
            for name in OF_EACH_WAVE
            if name not in left_open
        },
        open=left_open,
        keywords=_recorded(keywords, parts),
    )
    _require_agreement(recipe, keywords)
    return recipe


def _regularization(keywords: Mapping[str, Any]) -> Regularization:
    """`smoothing` and `norm_damping` name theirs without the keyword `regularization`."""
    implied = "gradient" if keywords["smoothing"] is None else "gaussian"
    choice = keywords.get("regularization", implied)
    one = "one. Two combine as in CoverageNorm(1, added_to=Gaussian(400))"
    require("regularization", choice, lambda _: not isinstance(choice, list | tuple), one)
    chosen = Regularization.chosen(choice, keywords)
    if isinstance(chosen, CoverageNorm):
        smoothing = implied if chosen.added_to == Gradient() else chosen.added_to
        return replace(chosen, added_to=Regularization.chosen(smoothing, keywords))
    if keywords["norm_damping"] is not None:
        return CoverageNorm(keywords["norm_damping"], keywords["coverage_decay"], chosen)
    return chosen


def _recorded(keywords: Mapping[str, Any], parts: Mapping[str, Part]) -> dict[str, Any]:
    """An object is recorded as the keywords that would make it, and the rest as it was given."""
    taken = {*USUAL_KEYWORDS, *_OF_THE_RUN, *_CHECKPOINTING, *parts}
    for part in parts.values():
        if clash := taken.intersection(part.parameter_names()).difference(part.shared):
            kind = type(part).__name__
            raise InputError(f"{kind}'s field {min(clash)} has a name that is taken. Rename it.")
        taken.update(part.parameter_names())
    plain = {k: v for k, v in keywords.items() if k not in (*_OF_THE_RUN, *_CHECKPOINTING)}
    if plain.pop("regularization", None):
        plain |= {"smoothing": None} | parts["regularization"].keywords()
    for name in ("basis", "theory", "solver"):
        if isinstance(plain[name], Part):
            plain |= parts[name].keywords()
    return json.loads(json.dumps(plain, default=lambda value: np.asarray(value).tolist()))


def _require_agreement(recipe: Recipe, keywords: Mapping[str, Any]) -> None:
    solver = f"`solver={recipe.solver.name!r}`"
    recipe.refuse(solver, *recipe.solver.refuses)
    if not recipe.solver.is_damped:
        recipe.refuse(solver, "fit_errors")
    if "statics" in recipe.solver.refuses:
        recipe.refuse(solver, "station_terms", "route_terms")
    if not recipe.solver.is_damped and any(recipe.damping.values()):
        raise InputError(f"{solver} truncates instead of damping. Give `rank`, not `damping`.")
    if recipe.checker:
        recipe.refuse("`check`", "statics")
    for name, part, needed in (
        ("rank", recipe.solver, "keeps singular values, so it needs `solver='svd'`"),
        ("window", recipe.basis, "tapers degrees, so it needs harmonics as the `basis`"),
    ):
        if keywords[name] is not None and name not in part.keywords():
            raise InputError(f"`{name}` {needed}.")


def _damping(value: Any) -> float | None:
    if str(value).strip().lower() == "auto":
        return None
    expected = "auto, a number that is zero or more, or one for each wave, as in L=1e5,R=3e5"
    require("damping", value, lambda number: 0 <= float(str(number)) <= 1e30, expected)
    return float(value)


def _of_a_wave(name: str, value: Any) -> Any:
    if name == "anisotropy_damping":
        require(name, value, lambda factors: all(by_order(name, factors)), "positive factors")
        return by_order(name, value)
    size = "a size from 0 to 100, in errors of a row, or one for each wave, as in L=0,R=0.3"
    require(name, value, lambda number: 0 <= float(str(number)) <= 100, size)
    return float(value)


def parse_orders(value: Any) -> Orders:
    listed = value if isinstance(value, list | tuple) else str(value).split(",")
    words = {str(word).strip().lower().removesuffix(".0") for word in listed}
    if words in ({"none"}, {"0"}):
        return ()
    expected = "none, or azimuthal orders out of 2, 4, 6 and 8, as in 2 or 2,4"
    require("anisotropy", value, lambda _: words <= set(map(str, _ORDERS)), expected)
    return tuple(sorted(map(int, words)))


def _by_wave(value: Any, parse: Callable[[Any], Value]) -> dict[str, Value]:
    """From one value for all waves, a mapping, or text such as 'L=none,R=2,4'."""
    if isinstance(value, str) and "=" in value.split(",")[0]:
        lists: dict[str, list[str]] = {}
        for word in value.split(","):
            if "=" in word:
                name, word = word.split("=", 1)
            lists.setdefault(name, []).append(word)
        value = {name: ",".join(words) for name, words in lists.items()}
    if not isinstance(value, Mapping):
        return dict.fromkeys(WAVE_NAMES, parse(value))
    return {wave_letter(name): parse(entry) for name, entry in value.items()}


def _of_wave(values: Mapping[str, Value], wave: str, name: str) -> Value:
    if wave not in values:
        raise InputError(
            f"`{name}` gives no value for {WAVE_NAMES[wave]} waves. Add one for {wave}."
        )
    return values[wave]
