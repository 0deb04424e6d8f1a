"""Writing one Earth, in the format that the file's suffix names."""

from pathlib import Path

from gswt.earth.layered import Earth, require_physical
from gswt.files import FilePath, check_output, replacing
from gswt.io.earths.mineos_writing import deck_lines
from gswt.io.earths.model96_writing import model96_lines
from gswt.io.earths.stored import earth_variables, one_earth
from gswt.io.maps.netcdf import write_netcdf
from gswt.version import __version__

_WRITERS = {".mod": model96_lines, ".card": deck_lines, ".deck": deck_lines}
EARTH_SUFFIXES = tuple(_WRITERS)


def write_earth(earth: Earth, path: FilePath) -> None:
    check_output(path, (*EARTH_SUFFIXES, ".nc"))
    require_physical(earth := one_earth(earth))
    source, suffix = f"gswt {__version__}", "." + Path(path).name.lower().rpartition(".")[2]
    if suffix == ".nc":
        import xarray

        return write_netcdf(xarray.Dataset(earth_variables(earth), attrs={"source": source}), path)
    lines = _WRITERS[suffix](earth, f"Written by {source}", str(path))
    with replacing(path) as draft:
        draft.write_text("\n".join([*lines, ""]), "ascii")
