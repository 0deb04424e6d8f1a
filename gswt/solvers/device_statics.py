"""Eliminating the statics on the devices, where the rows are."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from gswt import runtime
from gswt.measurements.columns import Column
from gswt.memory import require_memory
from gswt.operator import passes, programs
from gswt.regularization.penalty import Damping
from gswt.solvers.device_systems import DeviceSystems
from gswt.solvers.static_terms import Acting, Elimination, StaticDesign
from gswt_kernels import statics
from gswt_kernels.statics import Entries, Inverses, Terms

_WORKING_MATRICES = 4


class _Layout(NamedTuple):
    terms: Terms
    firsts: int  # the most terms of the first kind that an observable has
    at_once: int


def _laid_out(design: StaticDesign, rows: Any) -> _Layout:
    def placed(acting: Acting) -> Entries:
        unknown = rows.on_devices(acting.unknown, len(design.type))
        return Entries(unknown, None if acting.value is None else rows.on_devices(acting.value))

    single = [a.type for a in design.acting if a.value is None and len(design.of_type(a.type)) < 2]
    is_nested = len(design.acting) == 2 and set(single) == {"station", "route"}
    most_numerous = max(single, key=lambda type: np.sum(design.type == type), default="")
    type = "route" if is_nested else most_numerous
    first = tuple(map(placed, design.of_type(type)))
    others = tuple(placed(acting) for acting in design.acting if acting.type != type)
    if is_nested or not others:
        return _Layout(Terms(first, others, None, None, None), 0, 0)
    is_first, place = design.type == type, np.zeros(len(design.type) + 1, np.int32)
    for kind in (is_first, ~is_first):  # the unknowns come in order of their observables
        observable = design.observable[kind]
        place[:-1][kind] = np.arange(len(observable)) - np.searchsorted(observable, observable)
    firsts, size = (int(place[:-1][kind].max(initial=0)) + 1 for kind in (is_first, ~is_first))
    listed = np.full((len(rows.counts), size), len(design.type), np.int32)
    listed[design.observable[~is_first], place[:-1][~is_first]] = np.flatnonzero(~is_first)
    tables = runtime.replicated((np.append(design.observable, 0).astype(np.int32), place, listed))
    at_once = int(np.clip(programs.STEP_BYTES / 4 // (8 * listed.size), 1, firsts))
    return _Layout(Terms(first, others, *tables), firsts, at_once)


def _inverted(terms: Terms, weight: Array, ridge: Array, **sizes: int) -> Inverses:
    return statics.inverted(terms, weight, ridge, programs.total, **sizes)


def _fitted(terms: Terms, inverses: Inverses, weight: Array, residual: Array) -> Array:
    columns = weight[:, None, None], residual[:, None, None]
    return statics.fitted(terms, inverses, *columns, programs.total)[:-1, 0, 0]


def _side_by_side(*folds: Any) -> Any:
    return jax.tree.map(lambda *arrays: jnp.concatenate(arrays, axis=-1), *folds)


class DeviceElimination(Elimination):
    @cached_property
    def layout(self) -> _Layout:
        if "layout" not in self.design.made:
            self.design.made["layout"] = _laid_out(self.design, self.rows)
        return self.design.made["layout"]

    def inverses(self, held_out: int) -> Inverses:
        if held_out not in self._factors:
            terms, firsts, at_once = self.layout
            if terms.listed is not None:
                remedy = "Raise `min_station_count` or `min_event_count`, or give fewer `statics`."
                needed = 8.0 * terms.listed.size * (terms.listed.shape[1] + at_once)
                require_memory(_WORKING_MATRICES * needed, "The statics", remedy)
            weight = self.rows.on_devices(self.fitted_weight(held_out))
            self._factors[held_out] = programs.run(
                _inverted,
                terms,
                weight,
                np.append(self.ridge, np.inf),
                firsts=firsts,
                at_once=at_once,
            )
        return self._factors[held_out]

    def fitted(self, residual: Column, held_out: int = -1) -> np.ndarray:
        columns = map(self.rows.on_devices, (self.fitted_weight(held_out), residual))
        inverses = self.inverses(held_out)
        return jax.device_get(programs.run(_fitted, self.layout.terms, inverses, *columns))

    def systems(self, equations: Any, dampings: Sequence[Damping]) -> DeviceSystems:
        return _DeviceStaticSystems(equations, dampings)


class _StaticRows(NamedTuple):
    cell: Array
    delay: Array
    weights: tuple[Array, ...]  # of each fold
    terms: Terms
    inverses: Inverses


def _data_term(blocks: Any, rows: _StaticRows, data_factor: Array | None, x: Array) -> Array:
    cells, weight = passes.cells(blocks, x), jnp.stack(rows.weights, axis=-1)[:, None]
    excess = cells[rows.cell].reshape(len(weight), -1, len(rows.weights))
    excess = excess if data_factor is None else excess - data_factor * rows.delay[:, None, None]
    terms = statics.fitted(rows.terms, rows.inverses, weight, excess, programs.total)
    left = weight * (excess - statics.times(rows.terms.first + rows.terms.others, terms))
    pull = jnp.zeros(cells.shape).at[rows.cell].add(left.reshape(len(left), -1))
    return passes.pulled(blocks, pull)


class _DeviceStaticSystems(DeviceSystems):
    @cached_property
    def _rows(self) -> _StaticRows:
        rows, elimination = self.equations.rows, self.equations.elimination
        folds = [damping.held_out for damping in self.dampings]
        # The folds come round in turn, and the systems of one share its arrays.
        turns = (folds[:n] for n in range(1, len(folds) + 1))
        folds = next(turn for turn in turns if turn * (len(folds) // len(turn)) == folds)
        return _StaticRows(
            rows.cell_on_devices,
            rows.on_devices(self.equations.delay),
            tuple(rows.on_devices(elimination.fitted_weight(fold)) for fold in folds),
            elimination.layout.terms,
            programs.run(_side_by_side, *map(elimination.inverses, folds)),
        )

    def data_product(self, data_factor: Any, dtype: type) -> Partial:
        blocks = self.equations.rows.blocks(self.equations.response, dtype)
        return Partial(_data_term, blocks, self._rows, data_factor)
