"""Whether VTK can draw here. Without OpenGL it ends the process, so another process tries first."""

import functools
import os
import subprocess
import sys

from polgraph.errors import PolgraphError

_TRIAL = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
print(window.GetClassName() if window.SupportsOpenGL() else "")
"""
_ON_SCREEN = ("vtkXOpenGL", "vtkWin32", "vtkCocoa")
NO_DISPLAY = "There is no display to open a window on."


@functools.cache
def _window_class() -> str:
    try:
        trial = subprocess.run([sys.executable, "-P", "-c", _TRIAL], capture_output=True, timeout=120)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    words = trial.stdout.decode(errors="replace").split()
    return words[-1] if trial.returncode == 0 and words and words[-1].startswith("vtk") else ""


def has_opengl() -> bool:
    """Whether pictures can be rendered, on a screen or off it."""
    return bool(_window_class())


def has_display() -> bool:
    """Whether a window can be opened."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return False
    return _window_class().startswith(_ON_SCREEN)


def require_opengl() -> None:
    """Refuse to render where that would end the process."""
    if not has_opengl():
        raise PolgraphError(
            "A window or a PNG needs OpenGL, and none was found. Install Mesa: `apt install libosmesa6` on "
            "Debian or Ubuntu, `dnf install mesa-libOSMesa` on Fedora, or `conda install -c conda-forge "
            "mesalib`; on Windows, install the graphics driver. Or save the view as .html, which needs none."
        )
