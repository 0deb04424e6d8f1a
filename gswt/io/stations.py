"""A list of stations, which gives coordinates to a table that has only their names.

It is a table with headings; StationXML; or rows of `station network lat lon`, as in SPECFEM's
STATIONS and in the STACoord.dat that prepare_tomo.py of ThomasLecocq/msnoise-tomo writes.
"""

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from os import PathLike
from typing import Any
from xml.etree import ElementTree

import numpy as np

from gswt.deferred import pd
from gswt.errors import InputError
from gswt.io.points import place_score, places_of
from gswt.io.tables.column_choice import of_places
from gswt.io.tables.delimited import Layout, is_quantity, row_delimiter, split
from gswt.io.tables.headed_table import HeadedTable, from_frame
from gswt.io.tables.heading_rows import find_table, refuse_unread_headings, start_of_rows
from gswt.io.tables.labelled_rows import parse_labelled
from gswt.io.text import Text, load_text
from gswt.measurements.raw_table import RawTable, as_words
from gswt.measurements.validation import checked_places

_SAME_PLACE = 1e-4  # degrees: about 10 m
_ADD_HEADINGS = "Add a row of headings, such as station,lat,lon"
Place = tuple[float, float]


@dataclass(frozen=True)
class Stations:
    name: str
    places: dict[str, list[Place]]  # by the station's name, with its network and without

    def find(self, station: str) -> Place | str:
        """Its place, or why there is none."""
        found = self.places.get(_key(station))
        if not found and (parts := _key(station).split("."))[1:]:
            found = self.places.get(f".{parts[1]}") or self.places.get(".".join(parts[:2]))
        if not found:
            return f"the station '{station}' is not in {self.name}. Add it there."
        if np.ptp(found, axis=0).max() > _SAME_PLACE:
            return f"{self.name} puts the station '{station}' at several places. Keep one."
        return found[0]

    def ends_of(self, pair: str) -> tuple[str, str]:
        """The two known stations in a name such as AAA_BBB or XX.AAA-XX.BBB."""
        cuts = [(pair[: m.start()], pair[m.end() :]) for m in re.finditer(r"[-_ :/.]+", pair)]
        known = [cut for cut in cuts if all(_key(name) in self.places for name in cut)]
        return (known or cuts[len(cuts) // 2 :] or [(pair, "")])[0]


def read_stations(source: Any) -> Stations:
    """From a file or a DataFrame."""
    if not isinstance(source, str | PathLike):
        name = "the table of stations"
        return _listed(name, _headed(from_frame(source, name)))
    text = load_text(source, long_lines=True)
    if text.content.lstrip()[:1] == b"<":
        return _listed(text.name, _station_xml(text))
    table = find_table(text, place_score)
    return _listed(text.name, _headed(table) if table else _bare(text))


def needs_stations(table: RawTable) -> bool:
    return bool(_unplaced_ends(table.columns))


def placed(table: RawTable, stations: Stations | None) -> RawTable:
    """With coordinates for each end that has only a name."""
    columns, rows, reading = table
    if stations is None:
        raise InputError(
            f"{rows.name} names its stations, but has no coordinates for them. Give a list of "
            "stations with `stations`."
        )
    columns = dict(columns)
    if "pair" in columns and not {"event", "station"} & set(columns):
        pairs = as_words(columns["pair"])
        ends = np.reshape([*map(stations.ends_of, pairs.categories)], (-1, 2)).T
        columns["event"], columns["station"] = (pd.Categorical(end)[pairs.codes] for end in ends)
    for end, label in _unplaced_ends(columns).items():
        names = as_words(columns[label])
        if f"{end}_network" in columns:
            networks = np.asarray(as_words(columns[f"{end}_network"]), object)
            names = columns[label] = as_words(networks + "." + np.asarray(names, object))
        found = [stations.find(name) for name in names.categories]
        known = np.array([(np.nan, np.nan) if isinstance(at, str) else at for at in found])
        lat, lon = known.reshape(-1, 2)[names.codes].T
        columns |= {f"{end}_lat": lat, f"{end}_lon": lon}
        rows = rows.noting(np.isnan(lat), lambda row: str(found[names.codes[row]]))  # noqa: B023
    return RawTable(columns, rows, reading)


def _unplaced_ends(columns: dict[str, Any]) -> dict[str, str]:
    return {
        end: label
        for end, label in (("src", "event"), ("rcv", "station"))
        if not {f"{end}_lat", f"{end}_lon"} & set(columns) and {label, "pair"} & set(columns)
        if label in columns or not {"event", "station"} & set(columns)
    }


def _key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().upper().replace("_", ".")


def _listed(name: str, columns: dict[str, Any]) -> Stations:
    places: dict[str, list[Place]] = defaultdict(list)
    stations = as_words(columns["station"])
    networks = as_words(columns["network"]) if "network" in columns else [""] * len(stations)
    coordinates = zip(columns["lat"], columns["lon"], strict=True)
    for station, network, place in zip(stations, networks, coordinates, strict=True):
        key = _key(station)
        # A leading dot marks a station whose network the list does not give.
        keys = {key, f"{_key(network)}.{key}"} if network or "." not in key else {key}
        keys |= {key.split(".")[1]} if "." in key else set()
        for spelling in keys:
            places[spelling].append(place)
    return Stations(name, dict(places))


def _headed(table: HeadedTable) -> dict[str, Any]:
    # Station says more than name, and both more than a column of numbers.
    labels = {
        label: max(found, key=lambda i: (bool(table.headings[i].end), table.holds_words(i)))
        for label, quantity in (("station", "name"), ("network", "network"))
        if (found := table.holding(quantity))
    }
    if "station" not in labels or len(of_places(table)) < 2:
        raise InputError(
            f"{table.place}: a list of stations needs the columns station, lat and lon."
        )
    return places_of(table, labels)


def _bare(text: Text) -> dict[str, Any]:
    last, first = start_of_rows(text)
    delimiter = first and row_delimiter([line.text for line in text.lines(20, last)])
    fields = [field for field in split(first.text, delimiter) if field] if first else []
    words = 1 + (len(fields) > 3 and not is_quantity(fields[1]))
    if len(fields) < words + 2:
        raise InputError(f"{text.name} is no list of stations that gswt knows. {_ADD_HEADINGS}.")
    refuse_unread_headings(text, last, len(fields), None)
    labels = ["station", "network"][:words]
    layout = Layout([*labels, "one", "other"], labels, delimiter, free_text=True)
    columns, rows, _ = parse_labelled(text, layout, last)
    rows.reject_unparsed()
    one, other = columns.pop("one"), columns.pop("other")
    orders = [order for order in ((one, other), (other, one)) if np.abs(order[0]).max() <= 90]
    if words == 1 and len(orders) == 2:
        raise InputError(
            f"{text.name} has no headings, and either of its columns could be the latitude. "
            f"{_ADD_HEADINGS}."
        )
    # FDSN's order puts the network first, and its code is the one that repeats.
    if words == 2 and len(set(columns["station"])) < len(set(columns["network"])):
        columns = {"station": columns["network"], "network": columns["station"]}
    lat, lon = checked_places(*(orders or [(one, other)])[0], rows)
    return columns | {"lat": lat, "lon": lon}


def _station_xml(text: Text) -> dict[str, Any]:
    tags = "{*}Latitude", "{*}Longitude"
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text.content.decode()))
        rows = [
            (net.get("code"), site.get("code"), *(float(site.findtext(tag) or "") for tag in tags))
            for net in root.iterfind("{*}Network")
            for site in net.iterfind("{*}Station")
        ]
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{text.name} is damaged StationXML ({error}). Fetch it again.") from None
    if not rows:
        raise InputError(f"{text.name} holds no stations. Give StationXML at the station level.")
    return _headed(from_frame(rows, text.name, "network,station,lat,lon"))
