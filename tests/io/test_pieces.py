"""An HDF5 table read in pieces, alone or in a team, against the same table checked whole."""

import hashlib
import logging
import tracemalloc
import warnings
from functools import partial

import h5py
import numpy as np
import pandas as pd
import pytest

import gswt
from gswt import team
from gswt.io.measurements import hdf5_table, native
from gswt.measurements import mistakes
from gswt.measurements.raw_table import as_words, constant_words
from gswt.measurements.selection import select
from gswt.measurements.shares import Share, owners
from gswt.measurements.table import COORDINATES, LABELS, Measurements, Paths
from gswt.numbering import distinct_rows
from teams import in_team

pytestmark = pytest.mark.filterwarnings("ignore::gswt.errors.GswtWarning")


@pytest.fixture(autouse=True)
def tiny_pieces(monkeypatch):
    monkeypatch.setattr(hdf5_table, "PIECE_ROWS", 32)


def survey(seed, count=120, places=9):
    rng = np.random.default_rng(seed)
    lat, lon = np.linspace(-60, 70, places), np.linspace(10, 340, places)
    source = rng.integers(places, size=count)
    receiver = (source + rng.integers(1, places, count)) % places
    ends = lat[source], lon[source], lat[receiver], lon[receiver]
    frame = pd.DataFrame(dict(zip(COORDINATES, ends, strict=True)))
    frame["wave"] = rng.choice(["R", "L", "R2"], count)
    frame["period"] = rng.choice([40, 50, 50.01, 100], count)
    frame["velocity"], frame["sigma"] = rng.uniform(3.9, 4.1, count), rng.uniform(0.01, 0.1, count)
    frame["event"], frame["station"] = [f"the event {i}" for i in source], 7 * receiver
    order = [["period"], list(COORDINATES), ["sigma"]][seed % 3]
    return frame.sort_values(order, ignore_index=True)


def stored(frame, path, chunk=8):
    with h5py.File(path, "w") as file:
        for name, column in frame.items():
            is_text = column.dtype.kind not in "iuf"
            values = np.array(column.tolist(), object) if is_text else column.to_numpy()
            dtype = h5py.string_dtype() if is_text else None
            file.create_dataset(
                name, data=values, dtype=dtype, chunks=chunk, fletcher32=not is_text
            )
    return path


def whole(frame, **keywords):
    if "event" in frame:  # in the order of a file's words
        frame = frame.assign(event=pd.Categorical(frame.event, frame.event.unique()))
    return gswt.from_table(frame, **keywords)


def result_or_error(read, name):
    try:
        return read()
    except gswt.InputError as error:
        return str(error).replace(str(name), "the table").split(" To give such keywords")[0]


def outcome(read, name="the table"):
    """The result or the error, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = result_or_error(read, name)
    return result, [str(w.message).replace(str(name), "the table") for w in caught]


def assert_same(found, expected):
    assert found.observables == expected.observables and list(found.labels) == list(expected.labels)
    for name in ("path", "observable", "time", "sigma", "reference_velocity", "length_km"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name), strict=True)
    assert all(map(np.array_equal, found.paths.columns(), expected.paths.columns()))
    for name, words in expected.labels.items():
        assert list(found.labels[name]) == list(words)
        assert list(found.labels[name].categories) == list(words.categories)


def assert_shared(shares, expected):
    rows = np.concatenate([share.row for share in shares])
    assert len(set(rows)) == len(rows) == len(expected) and rows.dtype == np.uint32
    owner = in_team(len(shares), lambda: owners(*expected.paths.columns()[:4]))[0][expected.path]
    table = expected.to_table().astype(object)
    for rank, share in enumerate(shares):
        own = np.searchsorted(np.sort(rows), share.row)
        assert isinstance(share, Share) and np.array_equal(own, np.flatnonzero(owner == rank))
        assert (share.observables, share.sources) == (expected.observables, shares[0].sources)
        assert list(share.labels) == list(expected.labels)
        assert all(map(np.array_equal, share.paths.columns(), expected[own].paths.columns()))
        if len(share):
            found = share.to_table().astype(object)
            assert found.equals(table.iloc[own].reset_index(drop=True)[found.columns])
            assert table.iloc[own].drop(columns=found.columns).isna().all(axis=None)


def assert_read_as_whole(frame, path, size, **keywords):
    expected, said = outcome(lambda: whole(frame, **keywords))
    stored(frame, path)
    read = partial(gswt.read, path, **keywords)
    found, heard = outcome(read, path)
    assert heard == said
    shares, heard = outcome(lambda: in_team(size, partial(result_or_error, read, path)), path)
    assert sorted(heard) == sorted(said * size)
    if isinstance(expected, str):
        assert [found, *shares] == [expected] * (size + 1)
    else:
        assert_same(found, expected)
        assert_shared(shares, expected)
    return expected, said


FAULTS = [
    {"src_lat": np.nan},
    {"rcv_lon": np.inf},
    {"rcv_lat": 95.0},
    {"velocity": -999.0},
    {"velocity": 30.0},
    {"sigma": 0.0},
    {"wave": "X"},
    {"period": -1.0},
    dict.fromkeys(COORDINATES, 5.0),
]


@pytest.mark.parametrize("seed", range(12))
def test_bad_rows_are_met_and_counted_as_in_the_whole(seed, tmp_path, monkeypatch):
    frame, rng = survey(seed), np.random.default_rng(seed)
    if seed % 4 == 1:  # a sample of a few rows of each piece
        frame = survey(seed, 400)
        monkeypatch.setattr(hdf5_table, "PIECE_ROWS", 96)
        monkeypatch.setattr(mistakes, "_SAMPLE", 150)
    if seed % 2:
        frame["time"] = whole(frame).time * rng.choice([1, 1.1], len(frame), p=[0.8, 0.2])
    for fault in rng.choice(FAULTS, 3):
        frame.loc[rng.choice(len(frame), 6), list(fault)] = list(fault.values())
    if seed % 3 == 0:
        frame.loc[30:70, "velocity"] = 0.0  # a whole piece
    keywords = {"skip_bad_rows": seed < 8, "geocentric": seed % 5 == 0}
    result, said = assert_read_as_whole(frame, tmp_path / "t.h5", 2 + seed % 2, **keywords)
    assert "skipped" in said[-1] if seed < 8 else "more like it" in result


def near_zero(frame, rows):
    frame.loc[rows, list(COORDINATES)] /= 100
    return frame


def with_errors(frame, **by_row):
    return frame.assign(sigma=[by_row.get(f"at{row}", 0.0) for row in range(len(frame))])


def wide(frame, scale=1):
    values = frame.velocity * scale
    columns = {"20s": values.where(frame.index > 50), "40s": values.where(frame.index % 3 > 0)}
    return frame[[*COORDINATES, "wave", "event"]].assign(**columns)


def wide_with_a_wild_start(frame):
    frame = wide(frame)
    frame.loc[:15, "40s"] *= 1000
    return frame


def with_delays(frame):
    return frame.assign(delay=0.0, period=np.where(frame.index == 110, 3.0, frame.period))


COLUMNS = {
    "radians in one piece": (lambda f: near_zero(f, slice(40)), None),
    "radians": (lambda f: near_zero(f, slice(None)), "radians"),
    "m/s": (lambda f: f.assign(velocity=f.velocity * np.where(f.index < 40, 1, 1000)), "m/s"),
    "no errors": (with_errors, "every error is 0"),
    "one error": (lambda f: with_errors(f, at100=0.1), "skipped 119 of 120"),
    "one fill value": (lambda f: with_errors(f, at100=-999.0), "every error is 0"),
    "most disagree": (lambda f: f.assign(time=whole(f).time * (1 + (f.index > 50))), "most rows"),
    "a piece disagrees": (lambda f: f.assign(time=whole(f).time * (1 + (f.index < 50))), "50 of"),
    "idle delays": (with_delays, "delay is not used"),
    "wide": (lambda f: wide(f, 1000), None),
    "wide and wild": (wide_with_a_wild_start, "skipped 10 of"),
    "head waves": (lambda f: f.assign(wave="Pn", velocity=8.0).drop(columns="period"), None),
    "all bad": (lambda f: f.assign(wave="R", period=-1.0), "119 more"),
    "unused": (lambda f: f.assign(colour=1.0), "not used: colour"),
    "text": (lambda f: f.assign(src_lat=f.src_lat.astype(str).mask(f.index == 77, "?")), "row 78"),
}


@pytest.mark.parametrize("case", COLUMNS)
def test_whole_columns_are_not_judged_by_one_piece(case, tmp_path):
    change, message = COLUMNS[case]
    result, said = assert_read_as_whole(change(survey(0)), tmp_path / "t.h5", 2, skip_bad_rows=True)
    said += [result] * isinstance(result, str)
    assert message in " ".join(said) if message else not said


@pytest.mark.parametrize(("wave", "periods"), [(None, []), ("L", []), ("R", [50.01, 100])])
def test_files_are_joined_and_selected_as_whole_tables_are(wave, periods, tmp_path, caplog):
    frames = [survey(0).drop(columns=["sigma", "event"]), survey(1), survey(2, 50), survey(3, 9)]
    frames[2]["reference_velocity"] = 4.0
    frames[3] = frames[3].drop(columns=["station", "event"])
    files = [stored(frame, tmp_path / f"{i}.h5") for i, frame in enumerate(frames[:3])]
    with caplog.at_level(logging.INFO, "gswt"):
        expected = select(joined_whole(frames), wave, periods, None)
        found = gswt.read(files, frames[3], wave=wave, periods=periods)
    assert_same(found, expected)
    said = [message for message in caplog.messages if message.startswith("Selected")]
    assert said == said[:1] * 2 and bool(said) == bool(wave or periods)
    shares = in_team(3, lambda: gswt.read(files, frames[3], wave=wave, periods=periods))
    assert_shared(shares, expected)
    assert shares[2].sources[0] == ("0.h5", hashlib.sha256(files[0].read_bytes()).hexdigest())
    expected = select(joined_whole(frames[:3]), wave, periods, None)
    assert_same(gswt.read(files, wave=wave, periods=periods), expected)


def joined_whole(frames):
    """The plain way, which copies every column."""
    parts = list(map(whole, frames))
    columns = [np.concatenate(c) for c in zip(*(p.paths.columns() for p in parts), strict=True)]
    examples, codes = distinct_rows(columns)
    starts = np.cumsum([0] + [len(part.paths) for part in parts])
    observables = sorted({observable for part in parts for observable in part.observables})
    number = {observable: index for index, observable in enumerate(observables)}

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    def label(part: Measurements, name: str) -> "pd.Categorical":
        words = part.labels.get(name)
        words = as_words(constant_words("", len(part))) if words is None else words
        return words.rename_categories(pd.Index(words.categories, object))  # one type for all parts

    return Measurements(
        paths=Paths(*columns)[examples],
        observables=tuple(observables),
        path=np.concatenate([codes[starts[i] + part.path] for i, part in enumerate(parts)]),
        observable=np.concatenate(
            [np.array([number[o] for o in p.observables], np.int32)[p.observable] for p in parts]
        ),
        time=joined("time"),
        sigma=joined("sigma"),
        reference_velocity=joined("reference_velocity"),
        labels={
            name: pd.api.types.union_categoricals([label(part, name) for part in parts])
            for name in LABELS
            if any(name in part.labels for part in parts)
        },
        sources=tuple(source for part in parts for source in part.sources),
    )


def test_a_wrong_choice_names_the_rows_that_were_not_kept(tmp_path):
    file = stored(survey(0), tmp_path / "t.h5")
    with pytest.raises(gswt.InputError, match=r"hold Love phase at 40, 50, 50.01, 100 s\. "):
        in_team(2, lambda: gswt.read(file, wave="L", period=70))


def test_files_of_the_same_paths_are_noticed_in_a_team(tmp_path):
    frame = survey(0).drop(columns="period").assign(wave="R")
    files = [stored(frame.assign(velocity=v), tmp_path / f"{v}.h5") for v in (3.9, 4.0)]
    said = outcome(lambda: in_team(2, lambda: gswt.read(files, period=50)))[1]
    assert len(said) == 2 and all("share many paths" in message for message in said)


def test_stations_are_placed_by_name_in_every_piece(tmp_path):
    frame = survey(2).assign(station=lambda f: [f"the event {i // 7}" for i in f.station])
    stations = frame[["event", "src_lat", "src_lon"]].set_axis(["station", "lat", "lon"], axis=1)
    frame.loc[[50, 90], "station"] = "nowhere"
    named = frame.drop(columns=list(COORDINATES))
    file, keywords = stored(named, tmp_path / "t.h5"), {"stations": stations, "skip_bad_rows": True}
    expected = whole(frame.drop([50, 90]))
    found, said = outcome(lambda: gswt.read(file, **keywords))
    assert found.to_table().astype(object).equals(expected.to_table().astype(object))
    assert "row 51: the station 'nowhere'" in said[0] and "1 more like it" in said[0]
    assert_shared(in_team(2, lambda: gswt.read(file, **keywords)), expected)


def test_a_count_that_is_of_one_piece_says_so(tmp_path):
    frame = survey(0).rename(columns={"velocity": "rayleigh_velocity"}).assign(wave="R")
    frame.loc[[40, 41, 42, 100], "wave"] = "L"
    with pytest.raises(gswt.InputError, match=r"row 41: .* At least 2 more like it follow"):
        gswt.read(stored(frame, tmp_path / "t.h5"))


def test_a_process_may_have_no_rows(tmp_path):
    frame = survey(0, 2)
    file = stored(frame, tmp_path / "t.h5", 1)
    assert_shared(in_team(4, lambda: gswt.read(file)), whole(frame))


def test_each_process_reads_its_own_chunks_and_all_hear_of_damage(tmp_path, monkeypatch):
    file, read = stored(survey(0, 256), tmp_path / "t.h5"), [0, 0, 0, 0]
    cells = h5py.Dataset.__getitem__

    def counted(dataset, rows):
        if dataset.name == "/velocity" and rows.start is not None:
            assert rows.start % 8 == 0
            read[team.rank()] += rows.stop - rows.start
        return cells(dataset, rows)

    monkeypatch.setattr(h5py.Dataset, "__getitem__", counted)
    in_team(4, lambda: gswt.read(file))
    assert read == [64] * 4
    with h5py.File(file) as opened:
        offset = opened["velocity"].id.get_chunk_info(31).byte_offset
    with open(file, "r+b") as opened:
        opened.seek(offset)
        opened.write(b"damage")
    errors = in_team(4, lambda: result_or_error(lambda: gswt.read(file), file))
    assert len(set(errors)) == 1 and "damaged" in errors[0]


def test_a_table_is_written_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(native, "_CHUNK_ROWS", 50)
    frame = survey(0).assign(overtone=lambda f: 1 * (f.index > 100))
    data = whole(frame.assign(reference_velocity=np.where(frame.index > 60, 4.0, np.nan)))
    native.write_table(data, tmp_path / "t.h5", {"residual": np.arange(120.0)})
    expected = data.to_table().assign(residual=np.arange(120.0))
    with h5py.File(tmp_path / "t.h5") as file:
        assert set(file) == set(expected)
        for name, column in expected.items():
            found = file[name][:]
            found = found.astype(str) if found.dtype.kind == "S" else found
            np.testing.assert_array_equal(found, column.tolist())


def test_memory_stays_near_that_of_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5_table, "PIECE_ROWS", 1 << 12)
    monkeypatch.setattr(native, "_CHUNK_ROWS", 1 << 13)
    monkeypatch.setattr(mistakes, "_SAMPLE", 1000)
    data, peaks = whole(survey(0, 1000).drop(columns=["event", "station"])), []
    for count in (40_000, 140_000):
        rows, file = data[np.arange(count) % 1000], tmp_path / f"{count}.h5"
        for work in (
            lambda: gswt.save(rows, file),  # noqa: B023
            lambda: gswt.read(file),  # noqa: B023
            lambda: gswt.read(file, wave="L", period=40),  # noqa: B023
        ):
            tracemalloc.start()
            work()
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    writing, reading, selecting = np.diff(np.reshape(peaks, (2, 3)), axis=0)[0] / 100_000
    assert writing < 3 and 20 < reading < 36 and selecting < 6
