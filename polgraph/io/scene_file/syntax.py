"""TOML as people type it, and the line on which each key stands."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from polgraph.errors import PolgraphError

Keys = tuple[str | int, ...]

_QUOTED_PATH = re.compile(r'(?i)(\b(?:mesh|file)"?[ \t]*=[ \t]*")((?:[^"\\\n]|\\.)*+)(?=")')
_BACKSLASH = re.compile(r'\\(\\|"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})?')
_HEADER = re.compile(r"\s*\[(\[?)([^\[\],=]+)\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(r"([^=#\[\]{}]+)=")
_HINTS = {
    "[“”„‘’]": 'Use straight quotes, as in "rx".',
    "[−–]": "Type a minus as the hyphen -.",
    "[\u200b\ufeff]": "It holds an invisible character. Type the line again.",
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point, as in 0.5, and lists in [brackets].",
    r"[=,\[]\s*[-+]?\.\d|\d\.\s*([,\]]|$)": "Write a digit on both sides of the decimal point, as in 0.5.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"=\s*\(": "Put a list in [brackets].",
    r"=\s*\[.*;": "Separate the entries of a list with commas, and write decimals with a point.",
    r"=\s*(?!true|false)[\d.]*\s*[^\W\d]{2}": 'Put text in quotes, as in "brick" or "2.4 GHz".',
    r"^\s*\[+\s*(?i:transmitter|receiver|object|box|scatterer)\s*\]": "Give each of them [[two brackets]].",
    "^```": "Remove the lines of backticks.",
    r"^[^=\[]*$": "Start a comment with #.",
}


def parse(text: str, name: str) -> dict[str, Any]:
    """The tables in the text of the file `name`."""
    try:
        with suppress(ValueError):
            return loads(text)
        # Text pasted from a web page or a document has no-break spaces.
        return loads(re.sub("[\u00a0\u202f]", " ", text))
    except RecursionError:
        raise PolgraphError(f"{name} nests its brackets too deeply to be a scene file.") from None
    except ValueError as error:
        reason, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        number = min(int(found[1]), len(lines)) if (found := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[number - 1]
        hints = (hint for sign, hint in _HINTS.items() if re.search(sign, line[:500].partition("#")[0]))
        hint = next(hints, "Check its quotes, commas and brackets.")
        if reason.startswith("Cannot") and "brackets]]" not in hint:
            hint = "Give each key and each table once."
        raise PolgraphError(
            f"{name}, line {number}: {line.strip()!r:.100} is not valid TOML ({reason:.100}). {hint}"
        ) from None


def loads(text: str) -> dict[str, Any]:
    """`tomllib.loads`, but a lone backslash in a file's path separates folders, even before n or t."""

    def mended(path: re.Match[str]) -> str:
        return path[1] + _BACKSLASH.sub(lambda found: found[0] if found[1] else "\\\\", path[2])

    return tomllib.loads(_QUOTED_PATH.sub(mended, text))


def key_name(key: object) -> str:
    """A key as the schema spells it."""
    return str(key).strip().lower().replace("-", "_")


def named(name: object, names: Mapping[str, Any] | list[str]) -> str | None:
    """The one of `names` that `name` means: itself, or the only one that differs in letter case."""
    if not isinstance(name, str):
        return None
    alike = [each for each in names if each.casefold() == name.strip().casefold()]
    return name if name in names else alike[0] if len(alike) == 1 else None


def line_of(text: str, keys: Keys) -> int | None:
    """The line of this key, or else of the nearest table that holds it."""
    wanted = tuple(map(key_name, keys))
    lines: dict[tuple[str, ...], int] = {}
    for found, number in _key_lines(text):
        for length in range(1, len(found) + 1):
            lines.setdefault(found[:length], number)
    return next((lines[wanted[:n]] for n in range(len(wanted), 0, -1) if wanted[:n] in lines), None)


def _key_lines(text: str) -> Iterator[tuple[tuple[str, ...], int]]:
    table: tuple[str, ...] = ()
    latest: dict[tuple[str, ...], int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if (header := _HEADER.fullmatch(line)) and (keys := _dotted(header[2])):
            table = ()
            for place, key in enumerate(keys, 1):
                table += (key,)
                if header[1] and place == len(keys):
                    latest[table] = latest.get(table, -1) + 1
                if table in latest:
                    table += (str(latest[table]),)
            yield table, number
        elif (assignment := _ASSIGNMENT.match(line)) and (keys := _dotted(assignment[1])):
            yield table + keys, number


def _dotted(text: str) -> tuple[str, ...]:
    return tuple(key_name("".join(parts)) for parts in re.findall(r'"([^"]*)"|\'([^\']*)\'|([\w-]+)', text))
