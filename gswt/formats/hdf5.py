"""What gswt's HDF5 files have in common: a format name, a version, and clear errors."""

from collections.abc import Iterator
from contextlib import contextmanager

import h5py

from gswt.errors import InputError
from gswt.files import FilePath, is_hdf5, replacing
from gswt.version import __version__


@contextmanager
def writing(path: FilePath, name: str, version: int) -> Iterator[h5py.File]:
    # HDF5 1.10's layout has checksums on its own structures, so damage to them is noticed.
    with replacing(path) as draft, h5py.File(draft, "w", libver=("v110", "v110")) as file:
        for key, text in (("format", name), ("gswt_version", __version__)):
            file.attrs.create(key, text, dtype=h5py.string_dtype(length=len(text)))
        file.attrs["format_version"] = version
        yield file


def text_attribute(file: h5py.File, key: str) -> str | None:
    value = file.attrs.get(key)
    return value.decode() if isinstance(value, bytes) else value


@contextmanager
def reading(path: FilePath, what: str) -> Iterator[h5py.File]:
    """Anything malformed that the block meets is reported as damage to the file."""
    if not is_hdf5(path):
        raise InputError(f"{path} is not a gswt {what}: it is not HDF5. Check the file's name.")
    try:
        with h5py.File(path, "r") as file:
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise damaged(path, what, str(error).strip("'\"")) from error


def damaged(path: FilePath, what: str, detail: str) -> InputError:
    return InputError(f"{path} is a damaged {what} ({detail}). Copy or make it again.")


def require_version(file: h5py.File, path: FilePath, newest: int) -> int:
    version = int(file.attrs["format_version"])
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, from a newer gswt "
            f"({text_attribute(file, 'gswt_version')}); gswt {__version__} reads up to version "
            f"{newest}. Upgrade gswt."
        )
    return version
