"""An output replaces only a file of its own kind."""

import gzip
import shutil
from pathlib import Path

import pandas as pd
import pytest

import gswt
from gswt.files import kinds

pytestmark = pytest.mark.xdist_group("small")
FIT = "--basis splines:42 --damping 100"
FOREIGN = "period,phase_velocity,lat1,lon1,lat2,lon2\n20,3.4,0,0,5,5\n"


@pytest.mark.parametrize(
    ("command", "victim"),
    [
        ("map -o data.csv {small}/one.csv", "data.csv"),
        ("map -o table.h5 {small}/one.csv", "table.h5"),
        ("convert -o model.h5 {small}/one.csv", "model.h5"),
        ("convert -o points.csv {small}/one.csv", "points.csv"),
        ("curve {small}/one.h5 --at 0 0 -o data.csv", "data.csv"),
        ("curve {small}/one.h5 --at 0 0 -o foreign.csv", "foreign.csv"),
        ("eval {small}/one.h5 --grid 30 -o points.csv", "points.csv"),
        ("predict {small}/one.h5 {small}/one.csv -o data.csv.gz", "data.csv.gz"),
        ("spectrum {small}/one.h5 -o data.csv", "data.csv"),
        ("modes prem --wave R --periods 50 --kernels data.csv", "data.csv"),
        ("clean {small}/one.csv -o kept.csv", "kept.rejected.csv"),
        ("sweep {small}/one.csv -o s.csv --keep cv", "s-3.h5"),
        ("synth -o new.csv --truth table.h5", "table.h5"),
        ("demo -o .", "data.csv"),
    ],
)
def test_the_run_stops_before_any_work(cli, small, command, victim):
    data = gswt.read(small / "one.csv")
    for name in ("data.csv", "data.csv.gz", "table.h5", "kept.rejected.csv", "s-3.h5"):
        gswt.save(data, name)
    shutil.copy(small / "one.h5", "model.h5")
    shutil.copy(small / "points.csv", "points.csv")
    Path("foreign.csv").write_text(FOREIGN)
    before = {file: file.read_bytes() for file in Path().iterdir()}
    result = cli(command.format(small=small))
    assert result.code == 2 and result.err.startswith(f"Error: {victim} exists")
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_force_replaces_anything_but_an_input(cli, small):
    shutil.copy(small / "one.csv", "data.csv")
    assert "is an input" in cli("map data.csv -o data.csv --force").err
    assert cli("map", small / "one.csv", "-o data.csv --force", FIT).code == 0
    assert gswt.load("data.csv").waves == ("R",)


@pytest.mark.parametrize(
    ("name", "warnings"), [("m.nc", 1), ("m.csv", 1), ("m.h5", 0), ("m.v2", 0)]
)
def test_a_suffix_of_another_format_draws_a_warning(cli, small, name, warnings):
    Path(name).touch()  # an empty file holds nothing to lose
    for _ in range(2):
        result = cli("map", small / "one.csv", f"-o {name}", FIT)
        assert (result.code, result.err.count("will hold a model in HDF5")) == (0, warnings)


def test_save_takes_force_and_replaces_its_own_tables(small, tmp_path):
    file, table = tmp_path / "out.csv", pd.DataFrame({"mine": [1], "yours": [2]})
    for thing in (pd.read_csv(small / "one.csv"), gswt.read(small / "one.csv")):
        gswt.save(thing, file)
    with pytest.raises(gswt.InputError, match="holds gswt's table of measurements"):
        gswt.save(table, file)
    gswt.save(table, file, force=True)
    gswt.save(2 * table, file)
    assert file.read_text() == "mine,yours\n2,4\n"


def test_a_checkpoint_does_not_replace_data(small, tmp_path):
    file = shutil.copy(small / "one.csv", tmp_path)
    with pytest.raises(gswt.InputError, match="is no checkpoint"):
        gswt.invert_map(file, basis=42, checkpoint=file, checkpoint_every=0)


@pytest.mark.parametrize(
    "start", [b"\x1f\x8bdamaged", kinds.HDF5_MAGIC, gzip.compress(b"1 2 3 4\n", mtime=0)]
)
def test_a_damaged_or_unknown_file_is_of_no_kind(tmp_path, start):
    (tmp_path / "file").write_bytes(start)
    assert kinds.kind_of(tmp_path / "file") == kinds.OTHER


def test_an_output_in_a_folder_of_data_is_not_read_back(cli, small):
    Path("data").mkdir()
    shutil.copy(small / "one.csv", "data")
    for _ in range(2):
        assert cli("convert data -o data/all.csv --json").json["n"] == 240
