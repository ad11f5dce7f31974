"""Reads text as people save it, and writes files so that a crash never leaves half of one."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpdg_biharmonic.errors import InputError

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
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
