"""Warnings of settings that the user gave, but that the others leave nothing to act on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gswt.errors import no_effect, warn, was_given
from gswt.inversion.recipe import Orders, Settings
from gswt.model.model import WaveModel
from gswt.theories.theory import warn_of_idle_kernel_options

_PENALTIES = ("anisotropy_damping", "group_damping", "smoothing", "norm_damping", "coverage_decay")


class Case(NamedTuple):
    """One of a run's inversions. A setting is idle if it acts in none of them."""

    wave: str
    orders: Orders
    is_map: bool

    @classmethod
    def of(cls, part: WaveModel) -> "Case":
        return cls(part.wave, part.basis.orders, part.is_map)


def warn_of_idle_modelling(settings: Settings, cases: Sequence[Case]) -> None:
    warn_of_idle_kernel_options([settings.chosen_theory()])
    orders = max(len(case.orders) for case in cases)
    if not orders:
        no_effect("without azimuthal anisotropy", "anisotropy_damping")
    if all(case.is_map for case in cases):
        no_effect("on the map of one period", "group_damping", "frequency_functions")
    if settings.norm_damping is None:
        no_effect("without a norm damping", "coverage_decay")
    for type in ("station", "event"):
        if type not in settings.static_types():
            no_effect(f"without {type} statics", f"min_{type}_count")
    terms = {"anisotropy_damping": orders, "smoothing": orders + 1, "norm_damping": orders + 1}
    for name, used in terms.items():
        value = getattr(settings, name)
        count = len(value.split(",")) if isinstance(value, str) else np.size(value)
        if was_given(name) and count > used > 0:
            warn(
                f"--{name.replace('_', '-')} has {count} values, one for each term, but the model "
                f"has terms for {used}. The rest have no effect."
            )


def warn_of_idle_solving(settings: Settings, cases: Sequence[Case]) -> None:
    dampings = {settings.damping_for(case.wave) for case in cases}
    if None not in dampings:
        no_effect("unless the damping is auto", "overdamping")
        if dampings == {0} or settings.solver == "cholesky":
            no_effect("on a direct solve", "checkpoint", "checkpoint_every")
    if dampings == {0}:
        no_effect("without damping", *_PENALTIES)
    if settings.solver == "svd":
        no_effect("with the solver svd", "tolerance", "max_iterations")
    elif dampings == {0} and settings.solver == "cg":
        no_effect("without damping, which takes Cholesky", "solver", *["check"] * settings.check)
