"""Opening files with clear errors, and writing them whole or not at all."""

import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gswt.errors import GswtError, InputError

FilePath = str | os.PathLike[str]
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


def read_bytes(path: FilePath, count: int = -1) -> bytes:
    try:
        with open(path, "rb") as file:
            content = file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name the files in it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its access.") from None
    if not content:
        raise InputError(f"{path} is empty. Check that it was written or copied in full.")
    return content


def is_hdf5(path: FilePath) -> bool:
    # A pipe cannot be read twice, and cannot be HDF5.
    return not Path(path).is_fifo() and read_bytes(path, len(HDF5_MAGIC)) == HDF5_MAGIC


def checksum(path: FilePath) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_output(path: FilePath, suffixes: Iterable[str], inputs: Iterable[FilePath] = ()) -> None:
    """Refuse, before any work is done, an output that could not or must not be written."""
    target, suffixes = Path(path), tuple(suffixes)
    if target.is_dir():
        raise InputError(f"{path} is a folder. Name a file in it.")
    if suffixes and not target.name.lower().endswith(suffixes):
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist. Make it first.")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: the folder {target.parent} is not writable. Choose another.")
    if target.exists() and any(Path(other).exists() and target.samefile(other) for other in inputs):
        raise InputError(f"{path} is an input of this run. Choose another name for the output.")


def make_folder(path: FilePath) -> Path:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be a folder: {error.strerror}. Choose another.") from None
    return Path(path)


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place only if the block succeeds."""
    check_output(path, ())
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not an ordinary file. Choose another name for the output.")
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.part{Path(path).suffix}")
    try:
        yield draft
        with open(draft, "rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise GswtError(f"{path} could not be written: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)
