"""The options that several commands share, and the checks and parsers of their values.

A command declares one as `seed: Seed = 0`. Its name on the command line is that of the parameter.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from polgraph._util import files, parallel
from polgraph.errors import PolgraphError
from polgraph.execution.dask_cluster import connect
from polgraph.io.write_result import check_result_path

Scene = Annotated[str, Parameter(help="A scene file, the name of a shipped scene, or a .nc result.")]
Set = Annotated[
    list[str] | None,
    Parameter(
        metavar="KEY=VALUE",
        json_list=False,
        help="Change a key of the scene, as in model.mixing.gamma=0.4. It can be repeated.",
    ),
]
Json = Annotated[bool, Parameter(show_default=False, help="Print the summary as JSON.")]
Seed = Annotated[int, Parameter(help="The same seed gives the same result.")]
Runs = Annotated[int, Parameter(help="How many graphs to draw.")]
Layouts = Annotated[int | None, Parameter(help="How many layouts of the random model to average over.")]
Out = Annotated[str | None, Parameter(metavar="FILE", help="Save as .nc, .npz, .mat or .csv.")]
Report = Annotated[str | None, Parameter(metavar="FILE.html", help="Write a report that opens offline.")]
Threads = Annotated[int | None, Parameter(help="How many threads to use. By default, one for each core.")]
Scheduler = Annotated[
    str | None, Parameter(metavar="ADDRESS", help="Work on the Dask cluster at this address.")
]
Workers = Annotated[int | None, Parameter(help="Work on a local Dask cluster of this many processes.")]
Store = Annotated[
    str | None, Parameter(metavar="FOLDER", help="Keep finished pieces here, and resume from them.")
]
SnrDb = Annotated[float, Parameter(help="The SNR at which the capacity is given.")]

_MAX_INDEX_DIGITS = 9  # A longer row of digits is no index, and is taken as a name.


@contextmanager
def computing(threads: int | None, scheduler: str | None = None, workers: int | None = None) -> Iterator[Any]:
    """Apply --threads inside, and give the Dask client of --scheduler or --workers, or None."""
    with parallel.threads(threads), connect(scheduler, workers) as client:
        yield client


def check_report(report: str | None) -> Path | None:
    """The path of --report, checked before the work starts."""
    if report is None:
        return None
    path = files.writable_path(report)
    if path.suffix.lower() not in (".html", ".htm"):
        raise PolgraphError(f"--report is {report!r}, but a report is a web page. End its name with .html.")
    return path


def check_out(out: str | None, kind: str) -> None:
    """Refuse, before the work starts, an --out that cannot hold a result of a `kind`, such as "profile"."""
    if out is not None:
        check_result_path(out, kind)


def index_or_name(word: str) -> int | str:
    """The word as a number if it is a plain whole one, or else as it is."""
    return int(word) if word.isdecimal() and len(word) <= _MAX_INDEX_DIGITS else word


def parse_ports(text: str | None) -> list[int | str] | None:
    """The numbers or names in an option such as --rx 3,4. Square brackets around them are allowed."""
    if text is None:
        return None
    return [index_or_name(word.strip()) for word in text.strip("[] ").split(",")]


def parse_variables(text: str | None) -> str | list[list[str]] | None:
    """One array's name, or a table of names with a row for each rx port, written as "vv,vh;hv,hh"."""
    if text is None or ("," not in text and ";" not in text):
        return text
    return [[name.strip() for name in row.split(",")] for row in text.split(";")]


def without_unset(values: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the user gave. The others are None, and are left to the library's defaults."""
    return {name: value for name, value in values.items() if value is not None}
