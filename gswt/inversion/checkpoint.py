"""The state of a long inversion, kept on disk so that it can be resumed after a kill."""

import hashlib
import json
import time
import zipfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

from gswt.errors import InputError, warn
from gswt.files import FilePath, replacing, would_replace
from gswt.inversion.recipe import USUAL_KEYWORDS, Recipe
from gswt.keywords import no_effect, was_given
from gswt.measurements.table import Measurements
from gswt.model.model import WaveModel
from gswt.progress import log

VERSION = 2
# These may change between a run and its resumption: they do not define the problem.
_FREE = ("max_iterations", "tolerance", "check")
_ADDED_IN_VERSION_2 = ("fit_errors", "error_growth", "station_terms", "route_terms", "interstation")


class Checkpoint:
    """For each wave, the trials that choose the damping, and the latest solution.

    With no file it only remembers.
    """

    def __init__(
        self, path: FilePath | None = None, every: float = 0, resume: bool = False
    ) -> None:
        self.path, self.every, self.resume = Path(path) if path else None, every, resume
        self.trials: dict[str, dict[str, Any]] = {}
        self.solutions: dict[str, Any] = {}
        self._identity: dict[str, Any] = {}
        self._written = time.monotonic()

    def begin(self, data: Measurements, recipe: Recipe, starts: Sequence[WaveModel]) -> None:
        if not self.path:
            if self.resume:
                raise InputError(
                    "There is nothing to resume from. Name the file, with `checkpoint`."
                )
            no_effect("without a checkpoint file", "checkpoint_every")
            return
        if (
            not self.resume
            and self.path.suffix != ".checkpoint"
            and would_replace(self.path)
            and not zipfile.is_zipfile(self.path)
        ):
            raise InputError(f"{self.path} exists and is no checkpoint. Choose another name.")
        digest = hashlib.sha256(repr([tuple(o[:3]) for o in data.observables]).encode())
        for column in (data.time, data.sigma, *data.paths.columns()):
            digest.update(np.ascontiguousarray(column, "<f4").data)
        self._identity = {k: value for k, value in recipe.keywords.items() if k not in _FREE}
        self._identity["keywords left to the data"] = sorted(recipe.open) * recipe.is_automatic
        self._identity["data"] = digest.hexdigest()
        self._identity["region or reference"] = [
            f"{s.basis.size} {s.reference.name}" for s in starts
        ]
        if self.resume and not self.path.exists():
            warn(f"There is no checkpoint {self.path} for `resume`, so the run starts afresh.")
        elif self.resume:
            self._restore(self.path, partial(self._migrated, data, recipe, starts))

    def _restore(self, path: Path, migrated: Callable[[dict], dict]) -> None:
        again = "Leave out `resume` to start again."
        try:
            with np.load(path) as stored:
                about = json.loads(stored["description"].item())
                self.solutions = {wave: stored[wave] for wave in stored if wave != "description"}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is a damaged checkpoint ({error}). {again}") from None
        if about["version"] > VERSION:
            raise InputError(f"{path} is from a newer gswt. Upgrade gswt. {again}")
        then = migrated(about["identity"]) if about["version"] == 1 else about["identity"]
        if changed := [k for k, value in then.items() if self._identity.get(k) != value]:
            raise InputError(f"{path} is of a run with other {', '.join(changed)}. {again}")
        self.trials = about.get("trials", {})
        log.info(f"Resuming from {path}.")

    def _migrated(
        self,
        data: Measurements,
        recipe: Recipe,
        starts: Sequence[WaveModel],
        identity: dict[str, Any],
    ) -> dict[str, Any]:
        """Version 1 had fewer keywords, and its automatic runs chose nothing but the damping."""
        identity = {name: USUAL_KEYWORDS[name] for name in _ADDED_IN_VERSION_2} | identity
        if identity["anisotropy_damping"] == "4" != self._identity["anisotropy_damping"]:
            identity["anisotropy_damping"] = 4.0  # the command line's default was text
        if recipe.is_automatic:
            log.info(
                "The checkpoint's dampings were scored in an older way, so they are tried anew."
            )
            chosen = (*recipe.open, *["basis"] * (not was_given("basis")))
            identity = {name: value for name, value in identity.items() if name not in chosen}
        if recipe.is_automatic or recipe.errors.stations(data):  # the knots may have moved
            identity.pop("region or reference", None)
            shapes = {start.wave: start.coefficients.shape[:2] for start in starts}
            self.solutions = {
                w: x for w, x in self.solutions.items() if x.shape[:2] == shapes.get(w)
            }
        return identity

    def keep(self, wave: str, solution: Any = None) -> None:
        """Note the latest solution, if any, and write the file if that is due."""
        if solution is not None:
            self.solutions[wave] = solution
        if self.path and time.monotonic() - self._written >= self.every and not jax.process_index():
            about = {"version": VERSION, "identity": self._identity, "trials": self.trials}
            with replacing(self.path) as draft, open(draft, "wb") as file:
                np.savez(file, description=json.dumps(about), **jax.device_get(self.solutions))
            self._written = time.monotonic()
