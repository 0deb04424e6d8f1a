"""Public data sets, downloaded and checked."""

from pathlib import Path
from typing import NamedTuple

from gswt.errors import GswtError, InputError
from gswt.files import FilePath, make_folder, replacing
from gswt.keywords import public
from gswt.progress import tracked


class DataSet(NamedTuple):
    url: str
    sha256: dict[str, str]
    citation: str


DATA_SETS = {
    "etl97": DataSet(
        "https://raw.githubusercontent.com/thwbecker/seatree/"
        "940df7088aef5225670df7b74ff65be8d10de267/python3/data/larry/",
        {
            "L0035.1.txt": "fb2bce84498fa466dcd49fa99022c710f298738d2d93927bc30b0ebdc13fb0c2",
            "L0150.1.txt": "82c743bba5f437a0de1ccd473fd11fe709381ebca4c8a12da515b6d7e7dc236c",
            "R0035.1.txt": "1db830c7f5e193ada4f3c076393e253898a98d3580a53be94fcba4d9f93a34da",
            "R0075.1.txt": "76274c8a734195e7036f07fd43c1d3c887b1fbf537a074fa7d333696c4e6edcd",
            "R0150.1.txt": "5eefac172e2380156e2c6826b3c70bc853c06904c5f95ce3dbf4fb070595ab24",
        },
        "Ekström, G., Tromp, J. & Larson, E.W.F., 1997. Measurements and global models of surface "
        "wave propagation, J. geophys. Res., 102, 8137-8157; as updated by Boschi & Ekström "
        "(2002), and distributed with SEATREE (github.com/thwbecker/seatree).",
    )
}


@public
def fetch(name: str, folder: FilePath | None = None, *, url: str | None = None) -> list[Path]:
    """Download a public data set, with a CITATION.txt that credits its authors.

    Parameters
    ----------
    name : {"etl97"}
        The phase measurements of Ekström, Tromp & Larson (1997).
    folder : file name, optional
        The default is the data set's name. Files there that have the right checksum are kept.
    url : str, optional
        The address of a mirror.

    Returns
    -------
    list of Path
        The data files.

    Examples
    --------
    >>> import gswt
    >>> files = gswt.fetch("etl97")  # doctest: +SKIP
    >>> data = gswt.read(files[0])  # doctest: +SKIP
    """
    import pooch
    import requests

    if name not in DATA_SETS:
        raise InputError(f"There is no data set '{name}'. Choose {', '.join(DATA_SETS)}.")
    data_set = DATA_SETS[name]
    base = (url or data_set.url).rstrip("/")
    if not base.startswith(("http://", "https://")):
        raise InputError(f"`url={url!r}`: give an address that starts with http:// or https://.")
    target = make_folder(name if folder is None else folder)
    download = pooch.HTTPDownloader(timeout=30)
    for file, digest in tracked(list(data_set.sha256.items()), "Downloading"):
        if (target / file).is_file() and pooch.file_hash(str(target / file)) == digest:
            continue
        with replacing(target / file) as draft:
            try:
                download(f"{base}/{file}", str(draft), None)
            except requests.RequestException as error:
                status = getattr(error.response, "status_code", None)
                cause = f"the server answered {status}" if status else type(error).__name__
                raise GswtError(
                    f"{base}/{file} could not be downloaded ({cause}). "
                    "Check the network, or name a mirror with `url`."
                ) from error
            if pooch.file_hash(str(draft)) != digest:
                raise GswtError(
                    f"{base}/{file} does not match its checksum, so it was not kept. "
                    "Try again, or name a mirror with `url`."
                )
    with replacing(target / "CITATION.txt") as draft:
        draft.write_text(data_set.citation + "\n", encoding="utf-8")
    return [target / file for file in data_set.sha256]
