"""The state of a long inversion, kept on disk so that it can be resumed after a kill."""

import hashlib
import json
import time
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from gswt.errors import InputError, warn
from gswt.files import FilePath, replacing, would_replace
from gswt.keywords import no_effect
from gswt.measurements.table import Measurements
from gswt.model.model import WaveModel
from gswt.progress import log

VERSION = 1
# These may change between a run and its resumption: they do not define the problem.
_FREE = ("max_iterations", "tolerance", "check")


class Checkpoint:
    """For each wave, the held-out misfit of each damping tried and the latest solution.

    With no file it only remembers.
    """

    def __init__(self, path: FilePath | None, every: float, resume: bool) -> None:
        self.path, self.every, self.resume = Path(path) if path else None, every, resume
        self.scores: dict[str, dict[str, float]] = {}
        self.solutions: dict[str, Any] = {}
        self._identity: dict[str, Any] = {}
        self._written = time.monotonic()

    def begin(
        self, data: Measurements, keywords: Mapping[str, Any], starts: Sequence[WaveModel]
    ) -> None:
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
        self._identity = {name: value for name, value in keywords.items() if name not in _FREE}
        self._identity["data"] = digest.hexdigest()
        self._identity["region or reference"] = [
            f"{s.basis.size} {s.reference.name}" for s in starts
        ]
        if self.resume and not self.path.exists():
            warn(f"There is no checkpoint {self.path} for `resume`, so the run starts afresh.")
        elif self.resume:
            self._restore(self.path)

    def _restore(self, path: Path) -> None:
        again = "Leave out `resume` to start again."
        try:
            with np.load(path) as stored:
                about = json.loads(stored["description"].item())
                self.solutions = {wave: stored[wave] for wave in stored if wave != "description"}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is a damaged checkpoint ({error}). {again}") from None
        if about["version"] > VERSION:
            raise InputError(f"{path} is from a newer gswt. Upgrade gswt. {again}")
        if changed := [k for k, then in about["identity"].items() if self._identity.get(k) != then]:
            raise InputError(f"{path} is of a run with other {', '.join(changed)}. {again}")
        self.scores = about["scores"]
        log.info(f"Resuming from {path}.")

    def keep(self, wave: str, solution: Any = None) -> None:
        """Note the latest solution, if any, and write the file if that is due."""
        if solution is not None:
            self.solutions[wave] = solution
        if self.path and time.monotonic() - self._written >= self.every and not jax.process_index():
            about = {"version": VERSION, "identity": self._identity, "scores": self.scores}
            with replacing(self.path) as draft, open(draft, "wb") as file:
                np.savez(file, description=json.dumps(about), **jax.device_get(self.solutions))
            self._written = time.monotonic()
