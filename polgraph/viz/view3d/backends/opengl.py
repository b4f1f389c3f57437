"""Whether VTK can draw on this machine.

Without OpenGL, VTK ends the process where it might raise an error. So a child process tries first.
"""

import functools
import os
import subprocess
import sys

from polgraph.errors import PolgraphError

_PROBE_SCRIPT = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
print(window.GetClassName() if window.SupportsOpenGL() else "")
"""
_PROBE_TIMEOUT = 120  # In seconds. Empirical.
# How VTK's window classes for X11, Windows and macOS begin. Its others, for EGL and OSMesa, have no screen.
_ON_SCREEN_CLASSES = ("vtkXOpenGL", "vtkWin32", "vtkCocoa")

NO_DISPLAY = "There is no display to open a window on."


@functools.cache
def window_class() -> str:
    """The name of the class of render window that VTK chooses here, or "" if it cannot render."""
    # -P keeps the working folder off the module path, so that no file there is imported in VTK's place.
    command = [sys.executable, "-P", "-c", _PROBE_SCRIPT]
    try:
        probe = subprocess.run(command, capture_output=True, timeout=_PROBE_TIMEOUT)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    # Graphics drivers may print too, so only the last word counts.
    words = probe.stdout.decode(errors="replace").split()
    if probe.returncode == 0 and words and words[-1].startswith("vtk"):
        return words[-1]
    return ""


def has_opengl() -> bool:
    """Whether pictures can be rendered, on a screen or off it."""
    return bool(window_class())


def has_display() -> bool:
    """Whether a window can be opened."""
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        return False
    return window_class().startswith(_ON_SCREEN_CLASSES)


def require_opengl() -> None:
    """Refuse to render where that would end the process."""
    if not has_opengl():
        raise PolgraphError(
            "A window or a PNG needs OpenGL, and none was found. Install Mesa: `apt install libosmesa6` on "
            "Debian or Ubuntu, `dnf install mesa-libOSMesa` on Fedora, or `conda install -c conda-forge "
            "mesalib`; on Windows, install the graphics driver. Or save the view as .html, which needs none."
        )
