"""The `polgraph` command. Each command is the function of its name in the module of its name."""

import os
import sys
from collections.abc import Sequence

from polgraph.errors import PolgraphError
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


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its status. Without `arguments`, take the process's and end it."""
    if arguments is None:
        for stream in (sys.stdout, sys.stderr):
            # A Windows code page lacks θ and φ, which must not cost the result.
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        sys.exit(main(sys.argv[1:]))
    try:
        _dispatch([os.fspath(each) for each in arguments])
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


def _dispatch(arguments: list[str]) -> None:
    from cyclopts import App, CycloptsError, Parameter

    from polgraph.cli import output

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
    with output.session():
        command(*bound.args, **bound.kwargs)


def _refuse(message: str) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return BAD_INPUT
