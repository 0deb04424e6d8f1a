"""Opening files with clear errors, and writing them whole or not at all."""

import hashlib
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from gswt import file_kinds as kinds
from gswt.errors import GswtError, InputError, warn
from gswt.file_kinds import HDF5_MAGIC

FilePath = str | os.PathLike[str]
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_FORMAT_SUFFIXES = {*kinds.BY_SUFFIX, ".h5", ".hdf5", ".txt", ".dat", ".grd", ".nc4", ".json"}
_FORMAT_SUFFIXES |= {".xlsx", ".parquet", ".mat", ".npz", ".npy", ".jpg", ".tif", ".tsv"}
# These are written in their one format, whatever the name.
_OWN_SUFFIXES = {kinds.MODEL: (".h5", ".hdf5"), kinds.HARMONICS: (".txt", ".dat", ".csv")}


@dataclass(frozen=True)
class Outputs:
    """Whether a run may replace files of other kinds, and the files that it means to write."""

    force: bool = False
    files: set[Path] = field(default_factory=set)


_outputs: ContextVar[Outputs] = ContextVar("outputs")


def outputs() -> Outputs:
    return _outputs.get(Outputs())


@contextmanager
def forcing(force: bool) -> Iterator[None]:
    token = _outputs.set(Outputs(force or outputs().force, outputs().files))
    try:
        yield
    finally:
        _outputs.reset(token)


def read_bytes(path: FilePath, count: int = -1) -> bytes:
    if isinstance(path, int):
        raise InputError(f"Expected a file's name, not the number {path}.")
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


def check_output(
    path: FilePath,
    suffixes: Iterable[str],
    inputs: Iterable[FilePath] = (),
    kind: str | None = None,
) -> None:
    """Refuse, before any work is done, an output that could not or must not be written.

    Only a file of the same `kind` is replaced. By default the kind is the usual one of the suffix.
    """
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
    outputs().files.add(target.resolve())
    suffix = target.suffix.lower()
    kind = kind or (kinds.BY_SUFFIX.get(suffix) if suffixes else None)
    if kind and would_replace(target) and (held := kinds.kind_of(target)) != kind:
        raise InputError(
            f"{path} exists and holds {held}, not {kind}, so it is not replaced. "
            "Choose another name for the output, or give `force=True`."
        )
    if kind in _OWN_SUFFIXES and suffix in _FORMAT_SUFFIXES - set(_OWN_SUFFIXES[kind]):
        remedy = "Name it .h5; gswt eval makes maps in other formats from it"
        what = f"HDF5. {remedy}" if kind == kinds.MODEL else "plain text. Name it .txt"
        warn(f"{path} is named as a {suffix} file, but will hold {kind} in {what}.")


def would_replace(path: Path) -> bool:
    """Whether writing there would lose something, without leave to do so."""
    return not outputs().force and path.is_file() and path.stat().st_size > 0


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
