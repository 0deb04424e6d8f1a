import os
import subprocess
import sys
import zlib

import gswt
from helpers import exact_data, random_model, random_paths


def test_damaged_entries_are_replaced_in_one_run(tmp_path):
    gswt.save(model := random_model(), tmp_path / "m.h5")
    gswt.save(exact_data(model, random_paths(20), [(40, "phase")]), tmp_path / "d.csv")
    variables = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
    variables["GSWT_CACHE"] = str(tmp_path / "cache")

    def predict():
        command = [sys.executable, "-m", "gswt", "predict", "m.h5", "d.csv", "-o", "r.csv"]
        run = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert run.returncode == 0 and "Warning" not in run.stderr, run.stderr
        entries = {file: file.stat().st_mtime_ns for file in tmp_path.glob("cache/*/*")}
        return run.stderr.count("damaged entries"), (tmp_path / "r.csv").read_text(), entries

    notes, table, entries = predict()
    assert notes == 0 and len(entries) >= 4
    sound, short, empty, *others = sorted(entries)
    short.write_bytes(short.read_bytes()[:100])
    empty.write_bytes(b"")
    for file in others:
        file.write_bytes(zlib.compress(b"not a program"))

    notes, again, repaired = predict()
    assert (notes, again, set(repaired)) == (1, table, set(entries))
    assert repaired[sound] == entries[sound]
    assert predict() == (0, table, repaired)


def test_help_does_not_wait_for_jax():
    command = [sys.executable, "-X", "importtime", "-m", "gswt", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imports and "jaxlib" not in imports
