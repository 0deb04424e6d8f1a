"""Keywords of `gswt.measure` that cannot act on the records given."""

from collections.abc import Sequence

from gswt.errors import warn
from gswt.io.trace_metadata import Metadata
from gswt.keywords import no_effect, refuse_given
from gswt.waveforms.records import Record
from gswt.waveforms.settings import MeasuringSettings
from gswt.waveforms.spectra import Cut

_AS_EARTHQUAKES = "on earthquake records. If these are correlations, give `source='correlation'`"


def check_against_metadata(records: Sequence[Record], metadata: Metadata) -> None:
    if metadata.assumed_origins:
        warn("Some SAC headers give no origin time (o), so their reference time is taken for it.")
    if records and "stations" in metadata.unused:
        no_effect("here: no station in it matches a record, so their headers are used", "stations")
    if "events" in metadata.unused and any(record.source == "earthquake" for record in records):
        no_effect("here: no event in it matches a record, so their headers are used", "events")


def check_against_records(records: Sequence[Record], settings: MeasuringSettings) -> None:
    """One record on which a keyword acts is enough."""
    if not records:
        return
    correlations = [record for record in records if record.source != "earthquake"]
    if not correlations:
        if settings.side == "negative":
            refuse_given(f"negative times are not measured {_AS_EARTHQUAKES}", "side")
        no_effect(_AS_EARTHQUAKES, "side")
    elif not any(record.two_sided for record in correlations):
        no_effect("on correlations that have only positive lags", "side")
    if len(correlations) == len(records):
        if 1 not in settings.orbits:
            refuse_given("a correlation has only the minor arc, which is orbit 1", "orbits")
        later = ["orbits"] * (max(settings.orbits) > 1)
        no_effect("on noise correlations", "events", "synthetics", "units", *later)


def check_against_sources(cuts: Sequence[Cut]) -> None:
    if not (quakes := [cut for cut in cuts if cut.record.source == "earthquake"]):
        return
    with_tensor = [cut for cut in quakes if cut.record.has_mechanism and not cut.synthetic]
    if not (has_synthetic := any(cut.synthetic for cut in quakes)):
        match = "a record's station, wave and origin time, and spans its waves"
        no_effect(f"here: no synthetic has {match}", "synthetics")
    if all(cut.record.response_removed for cut in quakes):
        no_effect("on records whose response is removed, which gives displacement", "units")
    elif all(cut.record.response_removed for cut in with_tensor):
        advice = "Synthetics must be in the same units as the records"
        no_effect(f"unless a moment tensor gives the source's phase. {advice}", "units")
    if len(quakes) == len(cuts) and not (has_synthetic or with_tensor):
        no_effect("without a moment tensor or synthetics, as no phase is measured", "phase_method")
