"""Writing files whole or not at all, and reading `.npz` archives without trusting them."""

import contextlib
import io
import json
import math
import os
import uuid
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bertrand_env.settings import MAX_BYTES, InputError, in_bytes

PathLike = str | os.PathLike[str]


class DamagedFile(InputError):
    """A file that is cut short, corrupt, or not what its name says."""


def as_path(name: str, value: Any) -> Path:
    """A user's file or folder name."""
    if not isinstance(value, str | os.PathLike) or not str(value) or "\0" in str(value):
        raise InputError(f"{name} must be a path; got {value!r}")
    return Path(value).expanduser()


def cache_folder() -> Path:
    """Where this user's compiled code and other rebuildable files are kept."""
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(chosen or os.path.expanduser("~/.cache")) / "bertrand"


def write_whole(path: PathLike, data: bytes) -> None:
    """Write `data`, so that a reader, a crash or a full disk never meets half a file."""
    path = as_path("path", path)
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def check_writable(path: PathLike) -> None:
    """Fail now, not after hours of work, if `path` cannot be written."""
    path = as_path("path", path)
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name")
    probe = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        write_whole(probe, b"")
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(
            f"cannot write in {path.parent}: {reason}; choose another folder"
        ) from None
    probe.unlink()


def check_format(path: PathLike, header: Any, newest: int) -> None:
    """Refuse a file whose `format` is missing, or later than `newest`."""
    version = header.get("format") if isinstance(header, dict) else None
    if type(version) is not int or version < 1:
        raise DamagedFile(f"{path} has no valid format version; got {version!r}")
    if version > newest:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {newest}; upgrade bertrand"
        )


def write_archive(path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    """Write arrays as an `.npz`, with `header` beside them as JSON text named `meta`."""
    buffer = io.BytesIO()
    np.savez_compressed(buffer, meta=np.array(json.dumps(header)), allow_pickle=False, **arrays)
    write_whole(path, buffer.getvalue())


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    data = io.BytesIO(archive.read(member))  # reading it whole checks its CRC
    formats = np.lib.format
    first = formats.read_magic(data) == (1, 0)
    read_header = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
    shape, _, dtype = read_header(data)
    if dtype.hasobject:
        raise ValueError(f"{member.filename} holds pickled objects, which are never loaded")
    if math.prod(shape) * dtype.itemsize > member.file_size:
        raise ValueError(f"{member.filename} is shorter than its shape {shape}")
    data.seek(0)
    return formats.read_array(data, allow_pickle=False)


def read_archive(path: PathLike) -> tuple[Any, dict[str, np.ndarray]]:
    """Read an `.npz`: its JSON header, or None if it has none, and its arrays."""
    path = as_path("path", path)
    if not path.is_file():
        raise InputError(f"{path} is not a file; give the path of an .npz policy file")
    with path.open("rb") as file:
        try:
            archive = zipfile.ZipFile(file)
            members = archive.infolist()
            size = sum(member.file_size for member in members)
            if size > 2 * MAX_BYTES:
                raise ValueError(f"it unpacks to {in_bytes(size)}, over {in_bytes(2 * MAX_BYTES)}")
            arrays = {m.filename.removesuffix(".npy"): _read_array(archive, m) for m in members}
            header = json.loads(arrays.pop("meta").item()) if "meta" in arrays else None
        except Exception as error:  # zipfile, zlib and NumPy raise a dozen kinds on bad bytes
            raise DamagedFile(
                f"{path} is not a whole .npz archive ({error}). It may be cut short or a pickle; "
                "copy or train it again"
            ) from None
    return header, arrays
