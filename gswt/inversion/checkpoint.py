"""The state of a long inversion, kept on disk so that it can be resumed after a kill."""

import contextlib
import hashlib
import json
import threading
import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

from gswt import stopping, team
from gswt.errors import InputError, warn
from gswt.files import FilePath, replacing, would_replace
from gswt.inversion.recipe import USUAL_KEYWORDS, Recipe
from gswt.keywords import no_effect, was_given
from gswt.measurements.shares import first_rows, in_table_order
from gswt.measurements.table import Measurements
from gswt.model.model import WaveModel
from gswt.numbering import hashed
from gswt.progress import log
from gswt.threads import in_pieces

VERSION = 3  # whose checksum of the data does not depend on how processes share them
# These may change between a run and its resumption: they do not define the problem.
_FREE = ("max_iterations", "tolerance", "check")
_ADDED_IN_VERSION_2 = ("fit_errors", "error_growth", "station_terms", "route_terms", "interstation")
_AGAIN = "Leave out `resume` to start again."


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
        self._written, self._lock = time.monotonic(), threading.Lock()
        self._may_write = False  # in the first process, once any earlier file has been read

    def begin(self, data: Measurements, recipe: Recipe, starts: Sequence[WaveModel]) -> None:
        if not self.path:
            if self.resume:
                raise InputError(
                    "There is nothing to resume from. Name the file, with `checkpoint`."
                )
            no_effect("without a checkpoint file", "checkpoint_every")
            return
        self._identity = {k: value for k, value in recipe.keywords.items() if k not in _FREE}
        self._identity["keywords left to the data"] = sorted(recipe.open) * recipe.is_automatic
        self._identity["data"] = _checksum(data)
        self._identity["region or reference"] = [
            f"{s.basis.size} {s.reference.name}" for s in starts
        ]
        stored = None
        with team.failing_together():
            stored = None if team.rank() else self._read(self.path)
        if stored := team.agreed(stored):
            self._restore(stored[0], stored[1], data, partial(self._migrated, data, recipe, starts))
        self._may_write = not team.rank()

    def _read(self, path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]] | None:
        if not self.resume:
            if (
                path.suffix != ".checkpoint"
                and would_replace(path)
                and not zipfile.is_zipfile(path)
            ):
                raise InputError(f"{path} exists and is no checkpoint. Choose another name.")
            return None
        if not path.exists():
            warn(f"There is no checkpoint {path} for `resume`, so the run starts afresh.")
            return None
        try:
            with np.load(path) as stored:
                about = json.loads(stored["description"].item())
                return about, {wave: stored[wave] for wave in stored if wave != "description"}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is a damaged checkpoint ({error}). {_AGAIN}") from None

    def _restore(
        self, about: dict[str, Any], solutions: dict, data: Measurements, migrated: Callable
    ) -> None:
        if about["version"] > VERSION:
            raise InputError(f"{self.path} is from a newer gswt. Upgrade gswt. {_AGAIN}")
        self.solutions, now = solutions, self._identity
        then = migrated(about["identity"]) if about["version"] == 1 else about["identity"]
        now = now | {"data": _older_checksum(data)} if about["version"] < 3 else now
        if changed := [k for k, value in then.items() if now.get(k) != value]:
            raise InputError(f"{self.path} is of a run with other {', '.join(changed)}. {_AGAIN}")
        self.trials = about.get("trials", {})
        log.info(f"Resuming from {self.path}.")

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
        if time.monotonic() - self._written >= self.every:
            self._write()

    def _write(self) -> bool:
        if not (self.path and self._may_write):
            return False
        about = {"version": VERSION, "identity": self._identity, "trials": self.trials}
        with self._lock, replacing(self.path) as draft, open(draft, "wb") as file:
            np.savez(file, description=json.dumps(about), **self.solutions)
        self._written = time.monotonic()
        return True

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        """The file is written at once if the run is stopped, or loses one of its processes."""

        def save() -> None:
            if self._write():
                log.info(f"Wrote {self.path}. Go on from it with `resume`.")

        try:
            with stopping.saving(save):
                yield
        except (jax.errors.JaxRuntimeError, ValueError) as error:
            if team.size() > 1 and not isinstance(error, InputError):
                save()
            raise


def _checksum(data: Measurements) -> str:
    """A sum over the rows, and so the same in any order."""

    def rounded(column: np.ndarray) -> np.ndarray:
        return np.nan_to_num(column, nan=0).astype(np.float32).view(np.uint32)

    of_paths = hashed(list(map(rounded, data.paths.columns())))

    def of_piece(rows: slice) -> int:
        values = rounded(data.time[rows]), rounded(data.sigma[rows]), data.observable[rows]
        return int(hashed([of_paths[data.path[rows]], *values]).sum())

    total = sum(team.each(sum(in_pieces(of_piece, len(data))))) % 2**64
    return hashlib.sha256(repr([total, *(o[:3] for o in data.observables)]).encode()).hexdigest()


def _older_checksum(data: Measurements) -> str:
    """That of versions 1 and 2, which needs whole columns in the table's order."""
    digest = hashlib.sha256(repr([tuple(o[:3]) for o in data.observables]).encode())
    for column in (data.time, data.sigma):
        digest.update(in_table_order(data, column.astype("<f4")).data)
    order = np.argsort(team.joined(first_rows(data)))
    for column in data.paths.columns():
        digest.update(team.joined(column.astype("<f4"))[order].data)
    return digest.hexdigest()
