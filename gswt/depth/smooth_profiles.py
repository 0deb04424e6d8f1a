"""Profiles that are smooth within each unit, as thin uniform layers over a half-space."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gswt.depth.layering import Layering, Starts
from gswt.depth.local_curves import LocalCurves
from gswt.depth.parameterization import Parameterization, Predictor, Readings, normal_share
from gswt.earth.layered import Earth, laid_on
from gswt.earth.prem import prem_at
from gswt.normal_modes.flat_slopes import (
    DENSITY,
    THICKNESS,
    VP,
    VSH,
    VSV,
    curves_and_slopes,
    flat_earth,
    flattened,
)

_NUDGE = 1e-6
_SOFTNESS = 0.03  # of a logarithm
_VP_OVER_VS = 1.4, 1000.0
_DRY_SOIL, _DRIEST = 2.0, 1.5  # vp / vs; and the dryness at which that is 1.8
_SLOPES_AT_ONCE = 4e6
_TOP_KM = 0.03


def _within(logarithm: np.ndarray, low: Any, high: Any) -> np.ndarray:
    """Clipped, with the corners rounded so that the slope has no jump."""
    width = np.minimum(_SOFTNESS, (high - low) / 8)
    above, below = (np.maximum(width - np.abs(logarithm - bound), 0) for bound in (low, high))
    return np.clip(logarithm, low, high) + (above * above - below * below) / (4 * width)


def _changed(start: np.ndarray, change: np.ndarray, low: Any, high: Any, free: Any) -> np.ndarray:
    """The start times exp(change), within bounds. What is fixed stays exactly as it is."""
    safe = np.where(start > 0, start, 1)
    moved = np.exp(_within(np.log(safe) + change, np.log(low), np.log(high)))
    return np.where(free & (start > 0), moved.clip(low, high), start)


class _Places(NamedTuple):
    """Where some depths lie between the middles of two layers of one unit. Each is [point, n]."""

    layer: np.ndarray
    other: np.ndarray
    weight: np.ndarray

    def of(self, values: np.ndarray) -> np.ndarray:
        own, other = (np.take_along_axis(values, index, 1) for index in (self.layer, self.other))
        return own + self.weight * (other - own)


@dataclass(frozen=True, eq=False)
class SmoothProfiles(Parameterization):
    layering: Layering
    starts: Starts

    name = "smooth"
    depth_origin = "the surface"
    caution = 1.0
    restarts = 4

    @property
    def size(self) -> int:
        return self.layering.speed.shape[1]

    @property
    def held(self) -> np.ndarray:
        return self.layering.held

    def __getitem__(self, points: Any) -> "SmoothProfiles":
        return replace(self, starts=self.starts[points])

    def depths(self, step: float | None, count: int) -> np.ndarray:
        bottom = self.layering.shown
        if step is None:
            round_steps = np.array([1, 2.5, 5, 10]) * 10 ** np.floor(np.log10(bottom / count))
            step = float(round_steps[np.argmax(round_steps >= bottom / count)])
        return np.round(step * np.arange(1 + max(np.ceil(bottom / step - 1e-6), 1)), 9)

    def most_at_once(self, data: int) -> int:
        layers = len(self.layering.unit)
        return int(_SLOPES_AT_ONCE // (5 * layers * max(data, self.size))) + 1

    def _changes(self, z: np.ndarray) -> list[np.ndarray]:
        return [z @ matrix.T for matrix in (*self.layering.by_layer, self.layering.stretch)]

    def _thickness(self, stretch: np.ndarray) -> np.ndarray:
        shared = self.layering
        low, high = np.array([rules.thickness_bounds or (1e-9, 2500) for rules in shared.rules]).T
        units = _changed(self.starts.thickness, stretch, low, high, shared.stretch.any(axis=1))
        return units[..., shared.unit] * shared.share

    def _shear(self, speed: np.ndarray, radial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shared, (low, high) = self.layering, self.starts.bounds.swapaxes(0, 1)
        free = shared.speed.any(axis=1)
        vsv = _changed(self.starts.materials[:, 2], speed, low, high, free)
        free = free | shared.radial.any(axis=1)
        return vsv, _changed(self.starts.materials[:, 3], speed + radial, low, high, free)

    def _layers(self, *changes: np.ndarray) -> np.ndarray:
        """[..., point, layer, (thickness, density, vp, vsv, vsh)]."""
        speed, radial, ratio, dryness, stretch = changes
        density, vp, start = self.starts.materials.swapaxes(0, 1)[:3]
        thickness, (vsv, vsh) = self._thickness(stretch), self._shear(speed, radial)
        layers = np.stack(np.broadcast_arrays(thickness, density, vp, vsv, vsh), axis=-1)
        for index, rules in enumerate(self.layering.rules):
            if rules.name != "water":
                own = slice(*np.searchsorted(self.layering.unit, [index, index + 1]))
                layers[..., own, VP] = found = rules.vp_of(vsv[..., own], start[:, own], vp[:, own])
                layers[..., own, DENSITY] = rules.density_of(vsv[..., own], found, density[:, own])
        if (usual := self.layering.dryness.sum(axis=1)).any():
            # In a gradient, vp matters little until it is nearly dry. Hence the high power.
            dryness = np.where(usual > 0, _within(usual + dryness, 0, _DRIEST), 0)
            rise = np.maximum((layers[..., VP] / vsv / _DRY_SOIL) ** 4 - 1, 0)
            layers[..., VP] /= (1 + dryness * rise) ** 0.25
        if (free := self.layering.ratio.any(axis=1)).any():
            solid = np.where(vsv > 0, vsv, 1)
            layers[..., VP] = solid * _changed(layers[..., VP] / solid, ratio, *_VP_OVER_VS, free)
        return layers

    def predictor(self, curves: LocalCurves) -> Predictor:
        distinct = sorted(
            set(curves.observables), key=lambda o: (o.wave, o.overtone, o.kind, -o.period)
        )
        rank = {observable: index for index, observable in enumerate(distinct)}
        which, is_ratio = [rank[o] for o in curves.observables], curves.is_ratio
        by_wave = [[o for o in distinct if o.wave == wave] for wave in curves.waves]

        def predict(points: np.ndarray, z: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
            found = self[points[:count]]._logarithms(z[:count], by_wave)
            logarithms, slopes = (np.concatenate(parts, axis=1)[:, which] for parts in found)
            values = np.where(is_ratio, logarithms, np.exp(logarithms))
            return values, slopes * np.where(is_ratio, 1, values)[..., None]

        return predict

    def _logarithms(self, z: np.ndarray, by_wave: list[list]) -> tuple[list, list]:
        """Each wave's curves, and their slopes by the unknowns."""
        shared, (*local, stretch) = self.layering, self._changes(z)
        moving = np.flatnonzero(shared.stretch.any(axis=1))
        # A layer's material follows its own change alone, so one nudge serves all the layers.
        fields = [index for index, matrix in enumerate(shared.by_layer) if matrix.any()]
        nudges = _NUDGE * np.eye(1 + len(fields) + len(moving))[:, None]
        for place, index in enumerate(fields):
            local[index] = local[index] + nudges[..., [1 + place]]
        stretch = stretch + nudges[..., 1 + len(fields) :] @ np.eye(len(stretch.T))[moving]
        nudged = self._layers(*local, stretch)
        values, slopes = [], []
        for observables in by_wave:
            layers = flattened(nudged, observables[0].wave) if shared.spherical else nudged
            q_mu = self.starts.materials[:, 4]
            found, by_layers = curves_and_slopes(
                layers[0], q_mu, shared.reference_period, observables
            )
            rates = (layers[1:] - layers[0]) / (_NUDGE * np.where(layers[0] > 0, layers[0], np.inf))
            by_layers = by_layers.reshape(*found.shape, -1, 5)
            # [point, layer, datum, nudge]
            by_nudges = by_layers.swapaxes(1, 2) @ np.moveaxis(rates, 0, -1)
            slope = by_nudges[..., len(fields) :].sum(axis=1) @ shared.stretch[moving]
            for place, index in enumerate(fields):
                slope += by_nudges[..., place].swapaxes(1, 2) @ shared.by_layer[index]
            values.append(found)
            slopes.append(slope)
        return values, slopes

    def leaking(self, z: np.ndarray, curves: LocalCurves, predicted: np.ndarray) -> np.ndarray:
        layers = self._layers(*self._changes(z))
        beneath = (flattened(layers, "R") if self.layering.spherical else layers)[:, -1]
        limit = beneath[:, np.where(curves.column("wave") == "L", VSH, VSV)]
        return np.abs(predicted / limit - 1) < 1e-10

    def _places(self, thickness: np.ndarray, depths: np.ndarray) -> _Places:
        unit, feet = self.layering.unit, np.cumsum(thickness, axis=1)
        middles = feet - thickness / 2
        layer = np.array([np.searchsorted(row[:-1], depths + 1e-9) for row in feet])
        here = np.take_along_axis(middles, layer, 1)
        other = np.clip(layer + np.where(depths > here, 1, -1), 0, len(unit) - 1)
        other = np.where(unit[other] == unit[layer], other, layer)
        apart = np.take_along_axis(middles, other, 1) - here
        return _Places(layer, other, (depths - here) / np.where(apart != 0, apart, np.inf))

    def _single_numbers(self, thickness: np.ndarray, vsv: np.ndarray) -> Readings:
        """From arrays [..., point, layer]."""
        named, nothing = self.layering.named, np.full(vsv.shape[:-1], np.nan)
        water, sediments = named("water"), named("sediments")
        above = np.cumsum(named("mantle")) == 0
        has_moho = self.starts.senses_moho & (not above.all())

        def mean_vs(layers: np.ndarray) -> np.ndarray:
            total = thickness @ layers
            return (thickness * vsv) @ layers / np.where(total > 0, total, np.nan)

        found = {
            "moho_depth": np.where(has_moho, thickness @ above, np.nan),
            "crust_vs": np.where(
                has_moho, mean_vs(above & ~(water | sediments | named("ice"))), np.nan
            ),
            "sediment_thickness": thickness @ sediments if sediments.any() else nothing,
            "sediment_vs": mean_vs(sediments),
        }
        if water.any():
            found["water_depth"] = thickness @ water
        if self.layering.has_vs30:
            solid = thickness[..., ~water]
            feet = np.minimum(np.cumsum(solid, axis=-1), _TOP_KM)
            feet[..., -1] = _TOP_KM
            found["vs30"] = _TOP_KM / np.sum(np.diff(feet, prepend=0) / vsv[..., ~water], axis=-1)
        return found

    def readings(self, z: np.ndarray, depths: np.ndarray) -> Readings:
        layers = self._layers(*self._changes(z))
        places = self._places(layers[..., THICKNESS], depths)
        vsv, vsh, vp, density = (places.of(layers[..., i]) for i in (VSV, VSH, VP, DENSITY))
        vsv, vsh = (np.where(speed > 0, speed, np.nan) for speed in (vsv, vsh))
        found = {"vsv": vsv, "vsh": vsh, "radial_anisotropy": _anisotropy(vsv, vsh)}
        found |= {"vp": vp, "density": density}
        return found | self._single_numbers(layers[..., THICKNESS], layers[..., VSV])

    def errors(self, z: np.ndarray, root: np.ndarray, depths: np.ndarray) -> Readings:
        """From points round the fit that have its covariance, so that bounds count too."""
        shared, layers = self.layering, self._layers(*self._changes(z))
        # Turned at random, each quantity's values at these points are spread like a Gaussian's.
        turn = np.linalg.qr(np.random.default_rng(0).normal(size=(self.size, self.size)))[0]
        offsets = np.sqrt(self.size) * np.moveaxis(root @ turn, -1, 0)
        speed, radial, *_, stretch = self._changes(z + np.concatenate([offsets, -offsets]))
        thickness, (vsv, vsh) = self._thickness(stretch), self._shear(speed, radial)
        found = {name: v.std(axis=0) for name, v in self._single_numbers(thickness, vsv).items()}

        places, ends = (
            self._places(layers[..., THICKNESS], depths),
            np.flatnonzero(np.diff(shared.unit)),
        )
        doubt = np.cumsum(thickness, axis=-1)[..., ends].std(axis=0)[..., None] + 1e-12
        above = normal_share(
            (np.cumsum(layers[..., THICKNESS], axis=1)[:, ends, None] - depths) / doubt
        )
        best = layers[..., VSV], layers[..., VSH]
        for name, values, fitted in zip(
            ("vsv", "vsh", "radial_anisotropy"),
            (vsv, vsh, _anisotropy(vsv, vsh)),
            (*best, _anisotropy(*best)),
            strict=True,
        ):
            # An interface that may lie on either side of a depth adds its jump.
            jump = np.diff(fitted)[:, ends] * (best[0][:, ends] > 0)
            moved = np.sum(above * (1 - above) * jump[..., None] ** 2, axis=1)
            found[name] = np.sqrt(places.of(values.std(axis=0)) ** 2 + moved)
        found = {f"{name}_error": values for name, values in found.items()}
        return found | self._resolution(root, layers[..., THICKNESS], places)

    def _resolution(self, root: np.ndarray, thickness: np.ndarray, places: _Places) -> Readings:
        shared = self.layering
        in_solid = np.where(shared.named("water"), np.nan, 1)

        def gained(matrix: np.ndarray) -> np.ndarray:
            prior = np.sum(matrix**2, axis=1)
            left = np.sum((matrix @ root) ** 2, axis=-1) / np.where(prior > 0, prior, 1)
            return places.of(in_solid * np.where(prior > 0, 1 - left, 0))

        # The resolution matrix's diagonal, over the thickness, is independent values for each km.
        back = np.linalg.pinv(shared.speed)
        kept = np.sum((shared.speed @ root) * (back.T @ root), axis=-1)
        diagonal = np.sum(shared.speed * back.T, axis=1) - kept
        density = places.of(in_solid * diagonal / np.maximum(thickness, 1e-12))
        width = 1 / np.where(density > 1 / shared.shown, density, np.nan)
        found = {"resolution": gained(shared.speed), "resolution_km": width}
        if shared.radial.any():
            found["anisotropy_resolution"] = gained(shared.radial)
        return found

    def earth(self, z: np.ndarray) -> Earth:
        shared, layers = self.layering, self._layers(*self._changes(z))[0]
        present = layers[:, THICKNESS] > 0
        layers, q_mu = layers[present], self.starts.materials[0, 4, present]
        if not shared.spherical:
            return flat_earth(layers, q_mu, shared.reference_period * bool(q_mu.any()))
        # The half-space becomes a layer, and PREM lies beneath it.
        earth = flat_earth(np.vstack([layers, layers[-1]]), np.r_[q_mu, 0], 0.0)
        return laid_on(earth, prem_at(shared.reference_period))


def _anisotropy(vsv: np.ndarray, vsh: np.ndarray) -> np.ndarray:
    return 200 * (vsh - vsv) / np.maximum(vsh + vsv, 1e-9)
