"""Writing a measured trace, cleaned of all but its surface wave, as SAC."""

import io
from pathlib import Path
from typing import Any

from obspy.io.sac import SACTrace

from gswt.files import check_output, replacing


def write_sac(outcome: Any, path: Path) -> None:
    record = outcome.cut.record
    header = dict(zip(("evla", "evlo", "stla", "stlo"), record.ends, strict=True))
    trace = SACTrace(data=outcome.cleaned_samples().astype("f4"), delta=record.interval, **header)
    trace.reftime = record.origin
    trace.b, trace.o = outcome.cut.span.start, 0.0
    trace.kstnm, trace.kevnm = record.station.split(".")[-1][:8], record.event[:16]
    trace.kcmpnm = "Z" if record.wave == "R" else "T"
    check_output(path, [".sac"])
    trace.write(content := io.BytesIO())
    with replacing(path) as draft:
        draft.write_bytes(content.getvalue())
