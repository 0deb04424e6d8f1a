"""What gswt's HDF5 files have in common: a format name, a version, and clear errors."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py

from gswt.errors import InputError
from gswt.files import FilePath, is_hdf5, replacing
from gswt.version import __version__


class _Draft(io.FileIO):
    """Keeps a failed write from HDF5, which could then not close the file, and would crash."""

    failure: BaseException | None = None

    def write(self, content: Any) -> int:
        left = memoryview(content).cast("B")
        size = len(left)
        try:
            while len(left) and not self.failure:
                left = left[super().write(left) :]
        except (OSError, KeyboardInterrupt) as error:
            self.failure = error.with_traceback(None)  # which would outlive HDF5's buffer
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def writing(path: FilePath, name: str, version: int) -> Iterator[h5py.File]:
    with replacing(path) as draft, _Draft(draft, "w+") as stream:
        try:
            # HDF5 1.10's layout has checksums on its own structures, so damage to them is noticed.
            with h5py.File(stream, "w", libver=("v110", "v110")) as file:
                for key, text in (("format", name), ("gswt_version", __version__)):
                    file.attrs.create(key, text, dtype=h5py.string_dtype(length=len(text)))
                file.attrs["format_version"] = version
                yield file
        finally:
            if stream.failure:
                raise stream.failure


def text_attribute(file: h5py.File, key: str) -> str | None:
    value = file.attrs.get(key)
    return value.decode() if isinstance(value, bytes) else value


@contextmanager
def reading(path: FilePath, what: str) -> Iterator[h5py.File]:
    """Anything malformed that the block meets is reported as damage to the file."""
    if not is_hdf5(path):
        raise InputError(f"{path} is not a gswt {what}: it is not HDF5. Check the file's name.")
    with noticing_damage(path, what), h5py.File(path, "r") as file:
        yield file


@contextmanager
def noticing_damage(path: FilePath, what: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise damaged(path, what, str(error).strip("'\"")) from error


def damaged(path: FilePath, what: str, detail: str) -> InputError:
    return InputError(f"{path} is a damaged {what} ({detail}). Copy or make it again.")


def require_version(file: h5py.File, path: FilePath, newest: int) -> None:
    version = int(file.attrs["format_version"])
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, from a newer gswt "
            f"({text_attribute(file, 'gswt_version')}); gswt {__version__} reads up to version "
            f"{newest}. Upgrade gswt."
        )
