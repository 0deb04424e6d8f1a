"""Keywords of `gswt.measure` that cannot act on the records given."""

from collections.abc import Sequence

from gswt.keywords import no_effect, refuse_given
from gswt.waveforms.records import Record, Settings
from gswt.waveforms.spectra import Cut

_AS_EARTHQUAKES = "on earthquake records. If these are correlations, give --source correlation"


def check_against_records(records: Sequence[Record], settings: Settings) -> None:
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


def check_against_sources(cuts: Sequence[Cut], twins: Sequence[Cut | None]) -> None:
    """`twins` are the cuts' synthetics."""
    pairs = zip(cuts, twins, strict=True)
    quakes = [(cut.record, twin) for cut, twin in pairs if cut.record.source == "earthquake"]
    if not quakes:
        return
    with_twin = any(twin for _, twin in quakes)
    with_tensor = [record for record, twin in quakes if record.has_mechanism and not twin]
    if not with_twin:
        no_effect(
            "here: no synthetic has a record's station, wave and origin time, and spans its waves",
            "synthetics",
        )
    if all(record.response_removed for record, _ in quakes):
        no_effect("on records whose response is removed, which gives displacement", "units")
    elif all(record.response_removed for record in with_tensor):
        no_effect(
            "unless a moment tensor gives the source's phase. Synthetics must be in the same units "
            "as the records",
            "units",
        )
    if len(quakes) == len(cuts) and not (with_twin or with_tensor):
        no_effect("without a moment tensor or synthetics, as no phase is measured", "phase_method")
