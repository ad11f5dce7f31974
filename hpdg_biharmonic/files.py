"""Reads text as people save it, and writes files so that a crash never leaves half of one."""

import codecs
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from errno import EDQUOT, EFBIG, EIO, ENOSPC
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Array
from hpdg_biharmonic.errors import DiskError, InputError

type PathLike = str | os.PathLike[str]


def read_bytes(path: Path) -> bytes:
    """The contents of a file that must not be empty."""
    try:
        contents = path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if not contents.strip():
        raise InputError(f"{path} is empty")
    return contents


def decode(contents: bytes, path: Path) -> str:
    """Text with plain line ends, from UTF-8, UTF-16 or UTF-32, or else Windows' Western page."""
    if contents.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif contents.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif 0 in contents[:2]:
        encodings = ["utf-16-be" if contents[0] == 0 else "utf-16-le"]
    else:
        # Only names and comments can differ by code page, and a misread name is an error later.
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        try:
            return contents.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path} is not text, or is cut short; save it as UTF-8")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it is written whole."""
    partial = path.with_name(f".partial-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("rb") as file:
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        kind = DiskError if error.errno in (ENOSPC, EDQUOT, EFBIG, EIO) else InputError
        raise kind(f"cannot write {path}: {error.strerror or error}") from None


class Archive(NamedTuple):
    """What a saved file holds: a header with its "format" and "version", and named arrays."""

    header: dict[str, Any]
    arrays: dict[str, Array]

    def folder(self, name: str) -> dict[str, Any]:
        """The arrays that are named "name/...", by the rest of their names."""
        prefix = f"{name}/"
        return {k.removeprefix(prefix): a for k, a in self.arrays.items() if k.startswith(prefix)}


def write_archive(path: Path, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Write an .npz file with a header in JSON and no pickle, whole or not at all."""
    assert not any(np.asarray(each).dtype.hasobject for each in arrays.values())
    text = json.dumps(header, default=lambda number: number.item())
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, header=np.array(text), **arrays)


def read_archive(path: Path, kind: str, newest: int, what: str) -> Archive:
    """Read a file of a format, up to a version. Its checksums catch damage."""
    contents = read_bytes(path)
    try:
        with np.load(BytesIO(contents), allow_pickle=False) as file:
            arrays = dict(file)
        header = json.loads(arrays.pop("header").item())
        is_ours, version = header["format"] == kind, header["version"]
    except Exception:
        is_ours = False
    if not is_ours:
        raise InputError(f"{path} is damaged, or is not {what}")
    if version not in range(1, newest + 1):
        raise InputError(f"{path} has format version {version}; upgrade this package to read it")
    # Under NumPy before 2.2, the argument of that name was stored as an array.
    arrays.pop("allow_pickle", None)
    return Archive(header, arrays)
