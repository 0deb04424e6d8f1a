"""Download public measurements, and verify their checksums.

Example:
  gswt fetch etl97 -o etl97

Options:
  NAME: The data set to download: etl97.
  --output FOLDER: The folder to download into. By default it is named after the data set.
  --url URL: Download from this mirror, which must hold the same files.
"""

from pathlib import Path

import gswt
from gswt.cli.printout import Printout
from gswt.errors import InputError
from gswt.files import outputs, would_replace


def run(name: str, *, output: Path | None = None, url: str | None = None) -> Printout:
    from gswt.io.downloads import DATA_SETS

    note = Path(output or name, "CITATION.txt")
    outputs().files.add(note)
    citation = DATA_SETS[name].citation if name in DATA_SETS else ""
    if would_replace(note) and not note.read_bytes().startswith(citation.encode()[:20]):
        raise InputError(
            f"{note} exists and is not gswt's. Choose another folder, or give --force."
        )
    files = gswt.fetch(name, output, url=url)
    text = [*map(str, files), f"\nPlease cite: {citation}"]
    return Printout({"files": files, "citation": citation}, text)
