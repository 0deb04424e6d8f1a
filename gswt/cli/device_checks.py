"""gswt doctor's small problem, solved in every way that the machine offers."""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gswt import gpu_diagnosis, runtime, team
from gswt.cli import display
from gswt.cli.machine_facts import local_devices, why_not_native
from gswt.cli.spelling import in_options
from gswt.errors import GswtError
from gswt.inversion.invert import invert
from gswt.measurements.selection import select
from gswt.measurements.table import Measurements
from gswt.model.model import Model
from gswt.progress import log
from gswt.synthetic.data import synthesize

TOLERANCE = 1e-3  # rounding in float32 gives about 1e-5
# The robust loss and the station terms have programs of their own.
_SETTINGS: dict[str, Any] = {
    "basis": "splines:92",
    "damping": 1e4,
    "robust": True,
    "station_terms": 0.3,
}
_CHI2 = 0.8, 1.1  # the noise is known, and the fit takes up a little of it


class Check(NamedTuple):
    check: str
    passed: bool
    detail: str
    difference: float | None = None


def expects_gpu(device: str) -> bool:
    is_offered = gpu_diagnosis.has_nvidia_gpu() and not gpu_diagnosis.platforms_exclude_gpu()
    return device == "gpu" or is_offered


def failure(name: str, error: Exception) -> Check:
    kind = "" if isinstance(error, GswtError) else f"{type(error).__name__}: "
    return Check(name, False, kind + in_options(" ".join(str(error).split())))


def solve_everywhere(memory: float | None, together: bool) -> list[Check]:
    """With `together`, every process must call it, and each gets the checks of all."""
    problem = _SmallProblem(memory)
    checks = [problem.check(name, alone=True, **how) for name, how in _ways()]
    if not together:
        return checks
    name = "all processes together"
    try:
        with runtime.using("auto"), runtime.together():
            gathered = team.each(checks, "doctor")
    except Exception as error:
        return [*checks, failure(name, error)]
    checks = [
        Check(f"process {rank}, {check}", *rest)
        for rank, theirs in enumerate(gathered)
        for check, *rest in theirs
    ]
    return [*checks, problem.check(name, device="auto")]


def _ways() -> Iterator[tuple[str, dict[str, Any]]]:
    """Each check's name, and its keywords of `runtime.using`."""
    if not why_not_native():
        yield "cpu, native kernels", {"device": "cpu", "only": 0}
    yield "cpu, JAX alone", {"device": "cpu", "only": 0, "jax_alone": True}
    devices = local_devices()
    for index, device in enumerate(devices):
        if index or device.platform != "cpu":
            yield f"{device.platform} {index}", {"device": "auto", "only": index, "jax_alone": True}
    if len(devices) > 1:
        yield f"all {len(devices)} devices together", {"device": "auto"}


class _SmallProblem:
    """The first model that fits the data as it should is the one that the others must match."""

    def __init__(self, memory: float | None) -> None:
        self._memory = memory
        self._data: Measurements | None = None
        self._first: tuple[str, Model] | None = None

    def check(self, name: str, **how: Any) -> Check:
        display.say(f"Checking: {name}.")  # so that a hang shows its place
        try:
            with _without_notes():
                if self._data is None:
                    with runtime.using("cpu", only=0, alone=True):
                        self._data = select(synthesize("tiny")[0], "R", [50, 100], None)
                with runtime.using(memory=self._memory, **how):
                    return self._judged(name, invert(self._data, **_SETTINGS))
        except Exception as error:  # whatever it is, the other devices are still to be tried
            return failure(name, error)

    def _judged(self, name: str, model: Model) -> Check:
        if self._first:
            pairs = zip(_numbers(model), _numbers(self._first[1]), strict=True)
            difference = float(np.max([abs(a - b).max() / abs(b).max() for a, b in pairs]))
            detail = f"differs by {difference:.1e} from {self._first[0]}"
            return Check(name, difference <= TOLERANCE, detail, difference)
        chi2 = float(np.mean([fit.chi2 for fit in model.fits]))
        if fits := _CHI2[0] < chi2 < _CHI2[1]:
            self._first = name, model
        return Check(name, fits, f"χ² is {chi2:.2f}, and should be {_CHI2[0]} to {_CHI2[1]}")


def _numbers(model: Model) -> list[np.ndarray]:
    (part,) = model.parts
    terms = sorted(part.statics)
    misfits = [fit.chi2 for fit in model.fits]
    return [part.coefficients, np.array([term.seconds for term in terms]), np.array(misfits)]


@contextlib.contextmanager
def _without_notes() -> Iterator[None]:
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before
