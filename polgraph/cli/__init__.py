"""The `polgraph` command. Each subcommand is the function of its name in the module of its name.

cyclopts builds a subcommand's options from that function's signature, and prints its docstring and the `help`
of its parameters for --help. A module is imported only when its subcommand runs, which keeps --help quick.
"""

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

# Exit statuses. A shell reports a process that a signal ended as 128 plus the signal's number.
BAD_INPUT = 2
INTERRUPTED = 130  # SIGINT
PIPE_CLOSED = 141  # SIGPIPE

# For streams whose encoding lacks these signs, as Windows code pages do.
_ASCII_SPELLINGS = {
    "θ": "theta",
    "φ": "phi",
    "γ": "gamma",
    "Δ": "delta ",
    "→": "->",
    "−": "-",
    "×": "x",
    "±": "+-",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Without `arguments`, take the process's own and exit."""
    if arguments is None:
        _spell_out_unencodable_signs()
        sys.exit(main(sys.argv[1:]))
    try:
        command = parse_command([os.fspath(argument) for argument in arguments])
        with output.warnings_and_progress():
            command()
        sys.stdout.flush()  # Here, so that a closed pipe is met inside the `try`.
    except PolgraphError as error:
        _print_error(str(error))
        return BAD_INPUT
    except MemoryError:
        _print_error("There is not enough memory for this. Use fewer runs, points, scatterers or tiles.")
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more at exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    return 0


def parse_command(arguments: list[str]) -> Callable[[], None]:
    """The function that the arguments name, bound to their values and ready to call."""
    from cyclopts import App, CycloptsError, Parameter

    # cyclopts would import every command to suggest the nearest one.
    if arguments and arguments[0] not in (*COMMANDS, "--help", "-h", "--version"):
        raise PolgraphError(f"The command {arguments[0]!r} is unknown. {suggest(arguments[0], COMMANDS)}")
    app = App(
        "polgraph",
        "Polarized MIMO radio channels indoors, from propagation graphs.",
        version=__version__,
        help_format="plaintext",
        default_parameter=Parameter(negative=()),  # No --no-json and the like.
    )
    for index, (name, summary) in enumerate(COMMANDS.items()):
        app.command(f"polgraph.cli.{name}:{name}", name=name, help=summary, sort_key=index)
    try:
        command, bound, _ = app.parse_args(arguments, print_error=False, exit_on_error=False)
    except CycloptsError as error:
        one_line = " ".join(str(error).split())
        help_command = f"polgraph {arguments[0]} --help" if arguments[0] in COMMANDS else "polgraph --help"
        raise PolgraphError(f'{one_line} See "{help_command}".') from None
    return partial(command, *bound.args, **bound.kwargs)


def _spell_out_unencodable_signs() -> None:
    """Make the standard streams write "theta" and the like, where their encoding would make them fail."""
    codecs.register_error("spelled", _ascii_spelling)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="spelled")


def _ascii_spelling(error: UnicodeError) -> tuple[str, int]:
    """A codec's error handler. It returns the stand-in text, and the index from which encoding goes on."""
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_ASCII_SPELLINGS.get(sign, "?") for sign in signs), error.end


def _print_error(message: str) -> None:
    print(f"Error: {output.printable(message)}", file=sys.stderr)
