"""Touchstone files: H is the block of S-parameters from the transmit ports to the receive ports.

Files are written here directly. They are read by scikit-rf's parser, after they have been put in the form
that it takes, and checked for the faults that it would miss or report poorly.
"""

import io
import json
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from polgraph import errors
from polgraph._util import files, text
from polgraph._util.arrays import Complexes, Reals
from polgraph.channel import axes
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError
from polgraph.io.containers.guards import translate_errors
from polgraph.io.measurements import sweeps
from polgraph.io.results import result_format
from polgraph.version import __version__

SUFFIX = re.compile(r"\.s(\d{1,5})p|\.ts", re.IGNORECASE)

_RUN_PLACEHOLDER = "{run}"  # in the name of a file
_MIN_RUN_DIGITS = 4
_MAX_VALUES_PER_LINE = 4  # complex values; Touchstone 1 allows no more

# The comment in which polgraph's own files give their ports, run and seed as JSON.
_METADATA_COMMENT = re.compile(r"^! polgraph (\{.*\})\s*$", re.MULTILINE)
_OPTION_LINE = re.compile(r"^[ \t]*#(?P<options>.*)", re.MULTILINE)
# The choices on the option line. The first of each is Touchstone's default.
_FREQUENCY_UNITS = ("ghz", "hz", "khz", "mhz")
_PARAMETER_TYPES = ("s", "y", "z", "g", "h")
_NUMBER_FORMATS = ("ma", "db", "ri")  # magnitude and angle, decibels and angle, real and imaginary
_REFERENCE_RESISTANCE_WORD = re.compile(r"r|[\d.,e+]+")
# A line that starts like a number, but holds a character that no number has.
_BAD_DATA_LINE = re.compile(r"^[ \t]*[-+.\d][-+.\deE \t]*[^-+.\deE\s].*", re.MULTILINE)
_ZERO_MAGNITUDE_DB = "-9999"  # stands in for −inf; as a magnitude it underflows to exactly 0
_NOISE_COLUMNS = 5  # of a line of noise parameters
# The relative difference, from rounding in print, up to which two files have the same frequency. Empirical.
_FREQUENCY_TOLERANCE = 1e-9


# Writing.


def check_path(path: Path, runs: int | None, ports: int | None) -> None:
    """Refuse a name that does not fit the numbers of runs and ports, where they are known."""
    if ports is not None and path.suffix.lower() != f".s{ports}p":
        raise PolgraphError(
            f"Cannot write {str(path)!r}: the channel has {ports} ports, those that transmit and those that "
            f"receive, so the name must end in .s{ports}p."
        )
    if runs is not None and runs > 1 and _RUN_PLACEHOLDER not in path.name:
        raise PolgraphError(
            f"Cannot write {str(path)!r}: a Touchstone file holds one run, and there are {runs}. Save one "
            f"run, or give a name such as '{path.stem}-{_RUN_PLACEHOLDER}{path.suffix}' "
            "to get a file for each."
        )


def write(channel: Channel, path: Path) -> None:
    """Write each run as a reciprocal, matched network: the transmit ports first, then the receive ports."""
    runs = channel.run.tolist()
    if len(set(runs)) < len(runs):
        raise PolgraphError(
            "Two runs have the same number, so one file would replace another. Select each once."
        )
    digits = max(_MIN_RUN_DIGITS, len(str(max(runs))))
    # No draft replaces its file until all have been written.
    with ExitStack() as drafts:
        for run, transfer in zip(runs, channel.transfer.values, strict=True):
            name = path.name.replace(_RUN_PLACEHOLDER, f"{run:0{digits}}")
            draft = drafts.enter_context(files.atomic(path.with_name(name)))
            content = _format_header(channel, run) + _format_data(channel.frequency, _s_matrices(transfer))
            draft.write_text(content, encoding="ascii")


def _format_header(channel: Channel, run: int) -> str:
    """The comments with the metadata and the ports' names, and the option line."""
    metadata = {
        "format_version": result_format.FORMAT_VERSION,
        "polgraph_version": __version__,
        "seed": channel.seed,
        "run": run,
        "tx": channel.tx,
        "rx": channel.rx,
    }
    lines = [f"! polgraph {json.dumps(metadata)}"]
    for number, name in enumerate(channel.tx + channel.rx, 1):
        # JSON's escapes, without its quotes, keep any name in ASCII and on one line.
        lines.append(f"! Port[{number}] = {json.dumps(name)[1:-1]}")
    lines.append("# Hz S RI R 50")
    return "\n".join(lines) + "\n"


def _s_matrices(transfer: Complexes) -> Complexes:
    """The matrices S = [[0, Hᵀ], [H, 0]] (frequency, ports, ports) of a channel H (frequency, rx, tx)."""
    points, rx_count, tx_count = transfer.shape
    ports = rx_count + tx_count
    s_matrices = np.zeros((points, ports, ports), complex)
    s_matrices[:, tx_count:, :tx_count] = transfer
    s_matrices[:, :tx_count, tx_count:] = transfer.swapaxes(1, 2)
    return s_matrices


def _format_data(frequency: Reals, s_matrices: Complexes) -> str:
    """The data lines for symmetric matrices (frequency, ports, ports), with every digit of each number."""
    points, ports, _ = s_matrices.shape
    if ports == 2:
        # A two-port matrix takes one line. It goes column by column, which for a symmetric one is the same.
        values_per_line = [4]
    else:
        # Each row of the matrix starts a new line, and a long row takes several.
        starts = range(0, ports, _MAX_VALUES_PER_LINE)
        values_per_line = [min(_MAX_VALUES_PER_LINE, ports - start) for start in starts] * ports
    line_templates = [" ".join(["%r %r"] * count) for count in values_per_line]
    record_template = "%r " + "\n ".join(line_templates) + "\n"

    real_and_imaginary = s_matrices.reshape(points, -1).view(float)
    records = np.column_stack([frequency, real_and_imaginary])
    return "".join(record_template % tuple(record) for record in records.tolist())


# Reading.


def read(path: Path, rx: PortChoice, tx: PortChoice) -> Channel:
    """The Channel in a file, or in a folder with one file for each run. `rx` and `tx` are ports from 1."""
    return _read_folder(path, rx, tx) if path.is_dir() else _read_file(path, rx, tx)


def _read_folder(folder: Path, rx: PortChoice, tx: PortChoice) -> Channel:
    """Each of a folder's Touchstone files as one run, in the natural order of their names."""
    paths = [
        path for path in folder.iterdir() if SUFFIX.fullmatch(path.suffix) and not path.name.startswith(".")
    ]
    if not paths:
        raise PolgraphError(
            "The folder holds no Touchstone files (.s2p, .s4p and so on). Give a file or another folder."
        )
    paths.sort(key=_natural_sort_key)
    channels: list[Channel] = []
    for path in paths:
        with errors.located(path.name):
            channels.append(_read_file(path, rx, tx))
            _require_same_sweep(channels[-1], first=channels[0], first_name=paths[0].name)
    first = channels[0]
    transfer = np.concatenate([channel.transfer.values for channel in channels])
    return Channel(transfer, first.frequency, first.rx, first.tx)


def _natural_sort_key(path: Path) -> str:
    """A file's name with its numbers padded with zeros, so that "p2" sorts before "p10"."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name.lower())


def _require_same_sweep(channel: Channel, first: Channel, first_name: str) -> None:
    """Refuse a file whose ports or frequencies differ from those of the folder's first."""
    is_same = (
        channel.rx == first.rx
        and channel.tx == first.tx
        and len(channel.frequency) == len(first.frequency)
        and np.allclose(channel.frequency, first.frequency, rtol=_FREQUENCY_TOLERANCE, atol=0)
    )
    if not is_same:
        raise PolgraphError(
            f"Its ports or its {axes.band_text(channel.frequency)} differ from those of {first_name}, "
            f"{axes.band_text(first.frequency)}. Keep one kind of sweep in a folder."
        )


def _read_file(path: Path, rx: PortChoice, tx: PortChoice) -> Channel:
    """One file as a Channel of one run. A file that polgraph wrote says itself which ports are which."""
    content = text.read_text(path)
    with translate_errors("Touchstone"):
        comment = _METADATA_COMMENT.search(content)
        metadata = json.loads(comment[1]) if comment else {}
        is_polgraph_file = result_format.is_polgraph_file(metadata)
        frequency, s_matrices = _parse(content, path.suffix.lower())
        if is_polgraph_file and rx is None and tx is None:
            tx_count = len(metadata["tx"])
            return Channel(
                transfer=s_matrices[None, :, tx_count:, :tx_count],
                frequency=frequency,
                rx=metadata["rx"],
                tx=metadata["tx"],
                seed=metadata["seed"],
                run=[metadata["run"]],
            )
    rows, columns = sweeps.analyser_port_indices(rx, tx, port_count=s_matrices.shape[1])
    transfer = s_matrices[:, rows][:, :, columns]
    if not transfer.any():
        raise PolgraphError("The S-parameters from tx to rx are all zero. Check which ports were measured.")
    return sweeps.sorted_channel(transfer[None], frequency)


def _parse(content: str, suffix: str) -> tuple[Reals, Complexes]:
    """The frequencies in Hz and the S-matrices (frequency, ports, ports) in a file's text."""
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise PolgraphError("Reading Touchstone files needs scikit-rf: pip install scikit-rf") from None

    # skrf.Network would first try to unpickle the file, so its parser is called directly.
    stream = io.StringIO(_normalise(content, suffix))
    stream.name = f"measurement{suffix}"  # The parser takes the number of ports from the suffix.
    parsed = Touchstone(stream)

    points, ports = parsed.s.shape[:2]
    full_size = ports**2
    triangular_size = ports * (ports + 1) // 2
    if not points or parsed.s_flat.shape[1] not in (full_size, triangular_size):
        raise ValueError(f"it has no whole sweep of {ports} ports")
    if parsed.frequency_nb not in (None, points):
        raise ValueError(f"it announces {parsed.frequency_nb} frequencies and has {points}")
    # In a two-port file, a drop in frequency starts the noise parameters. Lines of another length
    # are S-parameters out of order, which would otherwise be lost without a word.
    if parsed.noise is not None and parsed.noise.shape[1] != _NOISE_COLUMNS:
        raise ValueError("its frequencies do not rise")
    return sweeps.to_hertz(parsed.f, name="in Hz", frequency_unit=None), parsed.s


def _normalise(content: str, suffix: str) -> str:
    """The text as the parser takes it: without comments, and with a full option line in the usual order."""
    content = content.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")
    content = re.sub(r"!.*", "", content)
    option_line = _OPTION_LINE.search(content)
    if not option_line:
        raise PolgraphError('There is no option line, such as "# Hz S RI R 50", to give the units. Add it.')
    unit, number_format = _parse_option_line(option_line)
    _check_port_count(content, suffix)

    preamble = content[: option_line.start()]
    body = _normalise_body(content[option_line.end() :], number_format, first_line=preamble.count("\n") + 1)
    # The S-parameters are taken as they stand, so the reference resistance plays no part.
    return f"{preamble}# {unit} s {number_format} r 50{body}"


def _parse_option_line(option_line: re.Match[str]) -> tuple[str, str]:
    """The frequency unit and the number format. The options may come in any order, or be left out."""
    words = option_line["options"].lower().split()

    def option(choices: tuple[str, ...]) -> str:
        return next((word for word in words if word in choices), choices[0])

    unit = option(_FREQUENCY_UNITS)
    number_format = option(_NUMBER_FORMATS)
    are_all_words_known = all(
        word in (unit, "s", number_format) or _REFERENCE_RESISTANCE_WORD.fullmatch(word) for word in words
    )
    if option(_PARAMETER_TYPES) != "s" or not are_all_words_known:
        raise PolgraphError(
            f'The option line is {option_line[0].strip()!r:.80}, but must be like "# GHz S DB R 50". '
            "Export S-parameters."
        )
    return unit, number_format


def _check_port_count(content: str, suffix: str) -> None:
    """Refuse more ports than the file has room for, before the parser allocates matrices of that size."""
    counts = re.findall(r"^\.s(\d+)", suffix)
    counts += re.findall(r"\[number of ports\]\s*(\d+)", content, re.IGNORECASE)
    if any(int(count) ** 2 > len(content) for count in counts):
        raise ValueError("it is too short for its number of ports")


def _normalise_body(body: str, number_format: str, first_line: int) -> str:
    """The text after the options, with plain numbers only. It starts on line `first_line` of the file."""
    if "." not in body:
        body = re.sub(r"(?<=\d),(?=\d)", ".", body)  # decimal commas
    if number_format == "db":
        body = re.sub(r"-inf(inity)?\b", _ZERO_MAGNITUDE_DB, body, flags=re.IGNORECASE)
    bad_line = _BAD_DATA_LINE.search(body)
    if bad_line:
        line_number = first_line + body.count("\n", 0, bad_line.start())
        raise PolgraphError(
            f"Line {line_number} is {bad_line[0]!r:.100}, but must hold only numbers, parted by spaces."
        )
    if re.search(r"\[matrix format\]\s*(lower|upper)", body, re.IGNORECASE):
        # With the order 21_12, the parser transposes a triangular matrix before it has mirrored it,
        # and so loses the values. The matrix is symmetric, so the other order means the same.
        body = body.replace("21_12", "12_21")
    return body
