"""Some of XLA's calls wait on the threads that they run on. Two at once can wait for ever."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gswt
from gswt import compiling, lanes, runtime
from helpers import exact_data, needs_data, random_model, random_paths

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize(
    ("function", "cause"), [(jnp.linalg.inv, "LAPACK"), (jnp.fft.fft, "Fourier transform")]
)
def test_a_lane_refuses_a_call_that_could_deadlock(function, cause, count):
    program, matrices = compiling.quick_jit(function), [np.eye(3)] * count
    with runtime.using("cpu"):
        np.testing.assert_allclose(program(matrices[0])[0], function(matrices[0])[0])
        with pytest.raises(RuntimeError, match=cause):
            lanes.map_in_lanes(program, matrices)


def test_only_known_files_could_slip_such_a_call_past_the_lanes():
    """The lanes cannot check a plain `jax.jit`, or a call outside any program."""
    blocking = re.compile(r"(jax|jnp|lax|xp)\.([\w.]+\.)?(linalg|fft|polyfit|roots)\b")
    found = set()
    for file in [*(ROOT / "gswt").rglob("*.py"), *(ROOT / "kernels").rglob("*.py")]:
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            names = [ast.unparse(node)] if isinstance(node, ast.Attribute) else []
            if isinstance(node, ast.Import | ast.ImportFrom):
                module = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [module + alias.name for alias in node.names]
            found |= {(file.name, match[3]) for name in names if (match := blocking.match(name))}
    assert found == {
        ("blocks.py", "linalg"),
        ("separable.py", "linalg"),
        ("traced.py", "linalg"),
        ("ftan.py", "fft"),
    }


@pytest.mark.usefixtures("float64")
def test_a_users_vmap_does_not_batch_the_factors():
    data = exact_data(random_model(), random_paths(100), [(40, "phase")])
    solve = jax.jit(jax.vmap(gswt.differentiable(data, basis="splines:42").solve))
    dampings = np.array([1e2, 1e3, 1e4])
    calls = [line for line in solve.lower(dampings).as_text().splitlines() if "@lapack_" in line]
    assert calls and not any(re.search(r"tensor<3x\d+x\d+x", call) for call in calls)


FROM_THREADS = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
import gswt
from helpers import DATA, exact_data, random_model, random_paths

guide = np.loadtxt(DATA / "feidong" / "reference_curve.txt")[:, :2].T
data = exact_data(random_model(), random_paths(600), [(40, "phase"), (70, "phase")])

def work(_):
    settings = {"periods": np.arange(0.5, 5, 0.1), "velocities": (0.5, 4), "phase_method": "spline"}
    table = gswt.measure(DATA / "feidong" / "sac", reference=guide, **settings).table
    model = gswt.invert(data, basis="splines:92", damping=1e3)
    return np.r_[table["velocity"], gswt.predict(model, data).time]

alone = work(0)
with ThreadPoolExecutor(4) as pool:
    for found in pool.map(work, range(12)):
        np.testing.assert_allclose(found, alone, rtol=1e-9)
"""


@needs_data
@pytest.mark.slow
def test_a_users_own_threads_end_with_the_same_results():
    command = [sys.executable, "-c", FROM_THREADS]
    subprocess.run(command, cwd=ROOT / "tests", check=True, timeout=600)


@needs_data
@pytest.mark.slow
def test_measuring_ends_every_time(tmp_path, monkeypatch):
    monkeypatch.setenv("GSWT_CACHE", str(tmp_path))
    subprocess.run([sys.executable, ROOT / "bench" / "repeats.py", "5"], check=True)
