"""Compiles the kernels once for each version, compiler and processor, and keeps the result.

Each process compiles into a folder of its own, and then renames the library into the cache. So any
number of ranks and runs may start at once, with no lock to wait for or to leave behind.
"""

import ctypes
import os
import platform
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

FOLDER = Path(__file__).parent
_FLAGS = ["-std=c11", "-O3", "-fopenmp-simd", "-fno-math-errno", "-fPIC", "-shared"]
_PATIENCE = 120


class BuildError(Exception):
    """The kernels cannot be compiled here."""


def compiled_library(blas_integer: str = "int") -> ctypes.CDLL:
    """The kernels, from a cache or else from the compiler that CC names, with CFLAGS.

    Args:
        blas_integer: The C type of the integers that the BLAS and LAPACK take.
    """
    compiler, flags = (shlex.split(os.environ.get(name, "")) for name in ("CC", "CFLAGS"))
    flags.append(f"-DBLAS_INTEGER={blas_integer}")
    compiler, sources = compiler or ["cc"], sorted(FOLDER.glob("*.[ch]"))
    key = repr([compiler, _FLAGS, flags, _processor(), *(each.read_bytes() for each in sources)])
    name = f"kernels-{sha256(key.encode()).hexdigest()[:20]}"
    for cache in _caches():
        # Loading a library that was cut short would kill the process, so its name holds its digest.
        for library in cache.glob(f"{name}-*.so"):
            with suppress(OSError):
                if library.name == _signed(name, library):
                    return ctypes.CDLL(str(library))
    if shutil.which(compiler[0]) is None:
        raise BuildError(f"there is no C compiler {compiler[0]!r}")
    arguments = [*_FLAGS, *flags, *(str(each) for each in sources if each.suffix == ".c"), "-lm"]
    names_processor = any(flag.startswith(("-march", "-mcpu")) for flag in compiler + flags)
    for cache in _caches():
        with suppress(OSError), TemporaryDirectory(dir=cache) as folder:
            _compile(compiler, arguments, library := Path(folder, name), tune=not names_processor)
            return ctypes.CDLL(str(library.replace(cache / _signed(name, library))))
    raise BuildError("no folder can take the compiled kernels; name one in XDG_CACHE_HOME")


def _signed(name: str, library: Path) -> str:
    return f"{name}-{sha256(library.read_bytes()).hexdigest()[:20]}.so"


def _compile(compiler: list[str], arguments: list[str], target: Path, *, tune: bool) -> None:
    for tuning in (["-march=native"], []) if tune else ([],):
        try:
            done = subprocess.run(
                [*compiler, *tuning, *arguments, "-o", target],
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_PATIENCE,
            )
        except subprocess.TimeoutExpired:
            raise BuildError("the C compiler does not finish") from None
        if done.returncode == 0:
            return
    raise BuildError(f"the C compiler fails ({done.stderr.strip().partition(os.linesep)[0]})")


def _caches() -> Iterator[Path]:
    """The user's cache, and a temporary one. Code is loaded only from where others cannot write."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in (
        Path(home, "hpdg-biharmonic"),
        Path(gettempdir(), f"hpdg-biharmonic-{os.getuid()}"),
    ):
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            status = folder.lstat()
        except OSError:
            continue
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield folder


def _processor() -> str:
    """What tells the machines apart that may share a home folder."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine() + platform.node()
