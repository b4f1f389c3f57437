"""The `polgraph` command. Each command is the function of its name in the module of its name."""

import codecs
import os
import sys
from collections.abc import Callable, Sequence
from functools import partial

from polgraph.cli import output
from polgraph.errors import PolgraphError, suggest
from polgraph.version import __version__

COMMANDS = {
    "run": "Draw graphs and solve them: transfer functions, gains, XPR, delay spread and capacity.",
    "profile": "Compute the expected power delay profile.",
    "view": "Show the scene and its graph in 3D.",
    "compare": "Set variants of a scene side by side.",
    "map": "Compute the coverage over a plane.",
    "calibrate": "Fit the model to a measurement.",
    "inspect": "Say what is read from a scene, mesh, pattern, result or measurement file.",
    "scenes": "List the shipped scenes, or copy one out to edit.",
}
BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141
_SPELLED = {"θ": "theta", "φ": "phi", "γ": "gamma", "Δ": "delta ", "→": "->", "−": "-", "×": "x", "±": "+-"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its status. Without `arguments`, take the process's and end it."""
    if arguments is None:
        codecs.register_error("spelled", _spelled)
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="spelled")
        sys.exit(main(sys.argv[1:]))
    try:
        command = _parsed([os.fspath(each) for each in arguments])
        with output.session():
            command()
        sys.stdout.flush()
    except PolgraphError as error:
        return _refuse(str(error))
    except MemoryError:
        return _refuse("There is not enough memory for this. Use fewer runs, points, scatterers or tiles.")
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more at exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    return 0


def _parsed(arguments: list[str]) -> Callable[[], None]:
    from cyclopts import App, CycloptsError, Parameter

    # cyclopts would import every command to find the nearest.
    if arguments and arguments[0] not in (*COMMANDS, "--help", "-h", "--version"):
        raise PolgraphError(f"The command {arguments[0]!r} is unknown. {suggest(arguments[0], COMMANDS)}")
    app = App(
        "polgraph",
        "Polarized MIMO radio channels indoors, from propagation graphs.",
        version=__version__,
        help_format="plaintext",
        default_parameter=Parameter(negative=()),
    )
    for place, (name, summary) in enumerate(COMMANDS.items()):
        app.command(f"polgraph.cli.{name}:{name}", name=name, help=summary, sort_key=place)
    try:
        command, bound, _ = app.parse_args(arguments, print_error=False, exit_on_error=False)
    except CycloptsError as error:
        named = f"{arguments[0]} " if arguments[0] in COMMANDS else ""
        raise PolgraphError(f'{" ".join(str(error).split())} See "polgraph {named}--help".') from None
    return partial(command, *bound.args, **bound.kwargs)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    """Stand-ins for the signs that a Windows code page lacks."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_SPELLED.get(sign, "?") for sign in error.object[error.start : error.end]), error.end


def _refuse(message: str) -> int:
    print(f"Error: {output.printable(message)}", file=sys.stderr)
    return BAD_INPUT
