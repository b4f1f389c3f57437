"""Touchstone files: H is the block of S-parameters from the transmit ports to the receive ports."""

import io
import json
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from polgraph import errors
from polgraph._util import files, text
from polgraph._util.arrays import Complexes, Reals
from polgraph.channel import axes
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError
from polgraph.io.containers.guards import parsing
from polgraph.io.measurements import sweeps
from polgraph.io.results import result_format
from polgraph.version import __version__

SUFFIX = re.compile(r"\.s(\d{1,5})p|\.ts", re.IGNORECASE)
RUN = "{run}"

_OURS = re.compile(r"^! polgraph (\{.*\})\s*$", re.MULTILINE)
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))


def check_path(path: Path, runs: int | None, ports: int | None) -> None:
    """Refuse a name that does not fit the numbers of runs and ports, where they are known."""
    if ports is not None and path.suffix.lower() != f".s{ports}p":
        raise PolgraphError(
            f"Cannot write {str(path)!r}: the channel has {ports} ports, those that transmit and those that "
            f"receive, so the name must end in .s{ports}p."
        )
    if runs is not None and runs > 1 and RUN not in path.name:
        raise PolgraphError(
            f"Cannot write {str(path)!r}: a Touchstone file holds one run, and there are {runs}. Save one "
            f"run, or give a name such as '{path.stem}-{RUN}{path.suffix}' to get a file for each."
        )


def write(channel: Channel, path: Path) -> None:
    """Write each run as a reciprocal, matched network: the transmit ports first, then the receive ports."""
    width = max(4, len(str(channel.run.max())))
    if len(set(channel.run.tolist())) < len(channel.run):
        raise PolgraphError(
            "Two runs have the same number, so one file would replace another. Select each once."
        )
    with ExitStack() as stack:
        for run, transfer in zip(channel.run.tolist(), channel.transfer.values, strict=True):
            target = path.with_name(path.name.replace(RUN, f"{run:0{width}}"))
            draft = stack.enter_context(files.atomic(target))
            draft.write_text(_header(channel, run) + _records(channel.frequency, transfer), encoding="ascii")


def read(path: Path, rx: Any, tx: Any) -> Channel:
    """One file, or each of a folder's files as one run, in the natural order of their names."""
    if not path.is_dir():
        return _read_file(path, rx, tx)
    paths = [file for file in path.iterdir() if SUFFIX.fullmatch(file.suffix) and file.name[0] != "."]
    if not paths:
        raise PolgraphError(
            "The folder holds no Touchstone files (.s2p, .s4p and so on). Give a file or another folder."
        )
    paths.sort(key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.lower()))
    positions: list[Channel] = []
    for file in paths:
        with errors.located(file.name):
            positions.append(_read_file(file, rx, tx))
            _check_alike(positions[-1], positions[0], paths[0].name)
    first = positions[0]
    return Channel(
        np.concatenate([one.transfer.values for one in positions]), first.frequency, first.rx, first.tx
    )


def _header(channel: Channel, run: int) -> str:
    about = {
        "format_version": result_format.FORMAT_VERSION,
        "polgraph_version": __version__,
        "seed": channel.seed,
    }
    about |= {"run": run, "tx": channel.tx, "rx": channel.rx}
    names = [json.dumps(name)[1:-1] for name in channel.tx + channel.rx]
    ports = "".join(f"! Port[{number}] = {name}\n" for number, name in enumerate(names, 1))
    return f"! polgraph {json.dumps(about)}\n{ports}# Hz S RI R 50\n"


def _records(frequency: Reals, transfer: Complexes) -> str:
    points, rx, tx = transfer.shape
    ports = rx + tx
    network = np.zeros((points, ports, ports), complex)
    network[:, tx:, :tx], network[:, :tx, tx:] = transfer, transfer.swapaxes(1, 2)
    # Two ports share one line, column by column, which symmetry hides. More start a line for each row.
    lines = [4] if ports == 2 else [min(4, ports - start) for start in range(0, ports, 4)] * ports
    record = "%r " + "\n ".join(" ".join(["%r %r"] * pairs) for pairs in lines) + "\n"
    rows = np.column_stack([frequency, network.reshape(points, -1).view(float)])
    return "".join(record % tuple(row) for row in rows.tolist())


def _read_file(path: Path, rx: Any, tx: Any) -> Channel:
    content = text.read_text(path)
    with parsing("Touchstone"):
        about = json.loads(match[1]) if (match := _OURS.search(content)) else {}
        ours = result_format.is_ours(about)
        frequency, network = _parse(content, path.suffix.lower())
        if ours and rx is None and tx is None:
            count = len(about["tx"])
            names = about["rx"], about["tx"]
            return Channel(
                network[None, :, count:, :count], frequency, *names, seed=about["seed"], run=[about["run"]]
            )
    rows, columns = sweeps.antenna_ports(rx, tx, network.shape[1])
    transfer = network[:, rows][:, :, columns]
    if not transfer.any():
        raise PolgraphError("The S-parameters from tx to rx are all zero. Check which ports were measured.")
    return sweeps.measured(transfer[None], frequency)


def _parse(content: str, suffix: str) -> tuple[Reals, Complexes]:
    try:
        from skrf.io.touchstone import Touchstone
    except ImportError:
        raise PolgraphError("Reading Touchstone files needs scikit-rf: pip install scikit-rf") from None

    # skrf.Network would first try to unpickle the file, so its parser is called directly.
    stream = io.StringIO(_tidied(content, suffix))
    stream.name = f"measurement{suffix}"
    parsed = Touchstone(stream)
    points, ports = parsed.s.shape[:2]
    if not points or parsed.s_flat.shape[1] not in (ports**2, ports * (ports + 1) // 2):
        raise ValueError(f"it has no whole sweep of {ports} ports")
    if parsed.frequency_nb not in (None, points):
        raise ValueError(f"it announces {parsed.frequency_nb} frequencies and has {points}")
    if parsed.noise is not None and parsed.noise.shape[1] != 5:
        raise ValueError("its frequencies do not rise")
    return sweeps.in_hertz(parsed.f, "in Hz", None), parsed.s


def _tidied(content: str, suffix: str) -> str:
    """The file without comments, and with its option line in the one order that the parser takes."""
    content = re.sub(r"!.*", "", content.replace("\xa0", " ").replace("\u2212", "-"))
    if not (line := re.search(r"^[ \t]*#(.*)", content, re.MULTILINE)):
        raise PolgraphError('There is no option line, such as "# Hz S RI R 50", to give the units. Add it.')
    words = line[1].lower().split()
    unit, parameter, form = (next((word for word in words if word in known), known[0]) for known in _OPTIONS)
    if parameter != "s" or not all(re.fullmatch(r"r|[\d.,e+]+", w) or w in (unit, "s", form) for w in words):
        raise PolgraphError(
            f'The option line is {line[0].strip()!r:.80}, but must be like "# GHz S DB R 50". '
            "Export S-parameters."
        )
    counts = re.findall(r"(?:^\.s|\[number of ports\]\s*)(\d+)", suffix + "\n" + content, re.IGNORECASE)
    if any(int(count) ** 2 > len(content) for count in counts):
        raise ValueError("it is too short for its number of ports")
    before, after = content[: line.start()], content[line.end() :]
    if "." not in after:
        after = re.sub(r"(?<=\d),(?=\d)", ".", after)
    after = re.sub(r"-inf(inity)?\b", "-9999", after, flags=re.IGNORECASE) if form == "db" else after
    if bad := re.search(r"^[ \t]*[-+.\d][-+.\deE \t]*[^-+.\deE\s].*", after, re.MULTILINE):
        number = 1 + before.count("\n") + after.count("\n", 0, bad.start())
        raise PolgraphError(
            f"Line {number} is {bad[0]!r:.100}, but must hold only numbers, parted by spaces."
        )
    if re.search(r"\[matrix format\]\s*(lower|upper)", after, re.IGNORECASE):
        # The parser transposes a triangle that it has not filled yet.
        after = after.replace("21_12", "12_21")
    return f"{before}# {unit} s {form} r 50{after}"


def _check_alike(channel: Channel, first: Channel, name: str) -> None:
    same = channel.transfer.values.shape == first.transfer.values.shape and (channel.rx, channel.tx) == (
        first.rx,
        first.tx,
    )
    if not same or not np.allclose(channel.frequency, first.frequency, rtol=1e-9, atol=0):
        raise PolgraphError(
            f"Its ports or its {axes.band_text(channel.frequency)} differ from those of {name}, "
            f"{axes.band_text(first.frequency)}. Keep one kind of sweep in a folder."
        )
