"""Finds out whether, and how, PyVista can draw on this machine."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from io import BytesIO
from types import ModuleType
from typing import TYPE_CHECKING

from hpdg_biharmonic.errors import PlottingError

if TYPE_CHECKING:
    from pyvista import Plotter

# Without OpenGL, VTK crashes the process that tries to draw. So another process tries first.
_TRIAL = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
print(window.GetClassName() if window.SupportsOpenGL() else "")
"""


def require(module: str) -> ModuleType:
    """Import a plotting library, or raise a PlottingError that says how to get it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise PlottingError(
            f"pictures need {module.split('.')[0]}, which did not load ({error});"
            " install it with pip install pyvista matplotlib"
        ) from None


def new_plotter() -> "Plotter":
    """A plotter that shows itself in a notebook, and stays off screen where there is none."""
    pyvista = require("pyvista")
    window = _working_window()
    if not window:
        raise PlottingError(
            "pictures need OpenGL, which this machine lacks; install it, on Debian or Ubuntu with"
            " apt-get install libegl1 libgl1-mesa-dri, or libosmesa6"
        )
    has_screen = sys.platform != "linux" or bool(os.environ.get("DISPLAY"))
    if not has_screen:
        # Otherwise VTK would try X first, and complain of it.
        os.environ.setdefault("VTK_DEFAULT_OPENGL_WINDOW", window)
    plotter = _inline_plotter()(off_screen=None if has_screen else True, window_size=(900, 700))
    if plotter.notebook and not find_spec("trame"):
        pyvista.set_jupyter_backend("static")
    return plotter


@cache
def _working_window() -> str:
    try:
        trial = subprocess.run([sys.executable, "-c", _TRIAL], capture_output=True, timeout=120)
    except subprocess.TimeoutExpired:
        return ""
    return trial.stdout.decode().strip() if trial.returncode == 0 else ""


@cache
def _inline_plotter() -> type:
    class InlinePlotter(require("pyvista").Plotter):  # type: ignore[misc]
        def screenshot(self, *arguments: object, **options: object) -> object:
            # PyVista takes none of a window that is not open yet, unless that is off screen.
            is_unopened = not self.off_screen and not self.iren.initialized
            with self._off_screen() if is_unopened else nullcontext():
                return super().screenshot(*arguments, **options)

        def png(self, *, close: bool = False) -> bytes:
            picture = BytesIO()
            self.screenshot(picture)
            if close:
                self.close()
            return picture.getvalue()

        _repr_png_ = png

        @contextmanager
        def _off_screen(self) -> Iterator[None]:
            self.off_screen = True
            self.render_window.SetOffScreenRendering(True)
            try:
                yield
            finally:
                self.off_screen = False
                self.render_window.SetOffScreenRendering(False)

    return InlinePlotter
