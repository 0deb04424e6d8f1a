"""Warnings of keywords that the user gave, but that the others leave nothing to act on."""

from collections.abc import Sequence
from typing import NamedTuple

from gswt.errors import warn
from gswt.inversion.recipe import Orders, Recipe
from gswt.keywords import no_effect, was_given
from gswt.model.model import WaveModel
from gswt.parts import warn_of_idle_parameters
from gswt.regularization.regularization import by_order


class Unknowns(NamedTuple):
    """Of one of a run's inversions. A keyword is idle if it acts in none of them."""

    orders: Orders
    is_map: bool

    @classmethod
    def of(cls, wave_model: WaveModel) -> "Unknowns":
        return cls(wave_model.basis.orders, wave_model.is_map)


def warn_of_idle_modelling(recipe: Recipe, inversions: Sequence[Unknowns]) -> None:
    warn_of_idle_parameters([recipe.theory])
    recipe.errors.warn_of_idle_counts()
    if not (orders := max(len(unknowns.orders) for unknowns in inversions)):
        no_effect("without azimuthal anisotropy", "anisotropy_damping")
    if all(unknowns.is_map for unknowns in inversions):
        no_effect("on the map of one period", "group_damping", "frequency_functions")
    if recipe.keywords["norm_damping"] is None:
        no_effect("without `norm_damping`", "coverage_decay")
    if "smoothing" not in recipe.regularization.keywords():
        no_effect(f"with {recipe.regularization!r}", "smoothing")
    terms = {"anisotropy_damping": orders, "smoothing": orders + 1, "norm_damping": orders + 1}
    for name, used in terms.items():
        each_wave = recipe.of_each_wave.get(name, {}).values()
        count = max(map(len, each_wave or [by_order(name, recipe.keywords[name] or 0)]))
        if count > used > 0 and (was_given(name) or was_given("regularization")):
            warn(
                f"`{name}` has {count} values, one for each term, but the model has terms for "
                f"{used}. The rest have no effect."
            )


def warn_of_idle_solving(recipe: Recipe, waves: Sequence[str]) -> None:
    dampings, solvers = set(map(recipe.damping_for, waves)), list(map(recipe.solver_for, waves))
    warn_of_idle_parameters(solvers)
    if None not in dampings:
        no_effect("unless the damping is auto", "overdamping")
        if not any(solver.can_resume for solver in solvers):
            no_effect("on a direct solve", "checkpoint", "checkpoint_every")
    if dampings == {0}:
        factors = "anisotropy_damping", "group_damping"
        no_effect("without damping", *factors, "regularization", *recipe.regularization.shared)
    if recipe.solver not in solvers:
        idle = ["solver", "check"] if recipe.checker else ["solver"]
        no_effect("without damping, which takes Cholesky", *idle)
