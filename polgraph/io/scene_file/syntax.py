"""Reading a scene file's TOML, with hints for common slips, and finding the line on which a key stands."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from polgraph.errors import PolgraphError
from polgraph.simulation.scene_tables.spelling import KeyPath, schema_spelling
from polgraph.simulation.scene_tables.tables import SceneTables
from polgraph.simulation.scene_tables.toml_values import parse_toml

# Group 1 is the second bracket of a [[repeated]] table, and group 2 the dotted name.
_HEADER = re.compile(r"\s*\[(\[?)([^\[\],=]+)\]\]?\s*(#.*)?")
_ASSIGNMENT = re.compile(r"([^=#\[\]{}]+)=")
_QUOTED_OR_BARE_KEY = re.compile(r'"([^"]*)"|\'([^\']*)\'|([\w-]+)')
# In a value: a key (group 1) with its equals sign, text in quotes, a comment, a bracket or comma (group 2),
# or a bare word.
_VALUE_TOKEN = re.compile(
    r"""((?:"[^"]*+"|'[^']*+'|[\w.-]++)++)\s*+=|"(?:[^"\\]|\\.)*+"|'[^']*+'|#.*|([\[\]{},])|[\w.-]++"""
)
_NO_BREAK_SPACES = re.compile("[\u00a0\u202f]")
_TWO_BRACKETS_HINT = "Give each of them [[two brackets]]."
# What to say of a line that is not TOML. The first expression that fits it wins.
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
    r"^\s*\[+\s*(?i:transmitter|receiver|object|box|scatterer)\s*\]": _TWO_BRACKETS_HINT,
    "^```": "Remove the lines of backticks.",
    r"^[^=\[]*$": "Start a comment with #.",
}
# Of a longer line only the start is searched for hints, to keep the expressions quick.
_MAX_HINTED_CHARACTERS = 500


def read_tables(text: str, file_name: str) -> SceneTables:
    """The tables in the text of a scene file."""
    return SceneTables(_parse(text, file_name), file_name, partial(_line_of, text))


def _parse(text: str, file_name: str) -> dict[str, Any]:
    try:
        with suppress(ValueError):
            return parse_toml(text)
        # Text pasted from a web page or a document has no-break spaces.
        return parse_toml(_NO_BREAK_SPACES.sub(" ", text))
    except RecursionError:
        raise PolgraphError(f"{file_name} nests its brackets too deeply to be a scene file.") from None
    except ValueError as error:
        raise _syntax_error(error, text, file_name) from None


def _syntax_error(error: ValueError, text: str, file_name: str) -> PolgraphError:
    # Before Python 3.14, tomllib gives the line in its message alone.
    reason, _, place = str(error).partition(" (at ")
    lines = text.rstrip("\n").split("\n")
    stated_line = re.match(r"line (\d+)", place)
    number = min(int(stated_line[1]), len(lines)) if stated_line else len(lines)
    line = lines[number - 1]

    code = line[:_MAX_HINTED_CHARACTERS].partition("#")[0]
    hints = (hint for expression, hint in _HINTS.items() if re.search(expression, code))
    hint = next(hints, "Check its quotes, commas and brackets.")
    # "Cannot overwrite a value" and "Cannot declare ... twice".
    if reason.startswith("Cannot") and hint != _TWO_BRACKETS_HINT:
        hint = "Give each key and each table once."
    return PolgraphError(
        f"{file_name}, line {number}: {line.strip()!r:.100} is not valid TOML ({reason:.100}). {hint}"
    )


def _line_of(text: str, path: KeyPath) -> int | None:
    """The line of the key at `path`, or else of the nearest table that holds it."""
    first_lines: dict[tuple[str, ...], int] = {}
    for keys, number in _keys_by_line(text):
        for length in range(1, len(keys) + 1):
            first_lines.setdefault(keys[:length], number)
    wanted = tuple(map(schema_spelling, path))
    for length in range(len(wanted), 0, -1):
        if wanted[:length] in first_lines:
            return first_lines[wanted[:length]]
    return None


def _keys_by_line(text: str) -> Iterator[tuple[tuple[str, ...], int]]:
    """The path that each heading, assignment or inline table names, with its line.

    Places in lists are given as text.
    """
    table: tuple[str, ...] = ()
    latest_index: dict[tuple[str, ...], int] = {}
    value = _ValueScanner(())
    for number, line in enumerate(text.split("\n"), 1):
        if value.is_open:
            yield from ((keys, number) for keys in value.scan(line))
        elif (header := _HEADER.fullmatch(line)) and (keys := _split_dotted(header[2])):
            table = ()
            for depth, key in enumerate(keys, 1):
                table += (key,)
                starts_new_entry = header[1] and depth == len(keys)
                if starts_new_entry:
                    latest_index[table] = latest_index.get(table, -1) + 1
                if table in latest_index:
                    table += (str(latest_index[table]),)
            yield table, number
        elif (assignment := _ASSIGNMENT.match(line)) and (keys := _split_dotted(assignment[1])):
            yield table + keys, number
            value = _ValueScanner(table + keys)
            yield from ((keys, number) for keys in value.scan(line[assignment.end() :]))


class _ValueScanner:
    """Follows the brackets of the value at `path`, which may run over many lines."""

    def __init__(self, path: tuple[str, ...]) -> None:
        self._path = path
        # For each open bracket: the place that its list has reached, or the latest key of its table.
        self._places: list[int | tuple[str, ...]] = []

    @property
    def is_open(self) -> bool:
        """Whether the value goes on in the next line."""
        return bool(self._places)

    def scan(self, line: str) -> Iterator[tuple[str, ...]]:
        """The paths of the lists, tables and keys that start in this line of the value."""
        places = self._places
        for key, mark in _VALUE_TOKEN.findall(line):
            if mark in ("[", "{"):
                yield self._current_path()
                places.append(0 if mark == "[" else ())
            elif not places:
                continue
            elif mark in ("]", "}"):
                places.pop()
            elif mark == "," and isinstance(places[-1], int):
                places[-1] += 1
            elif key:
                places[-1] = _split_dotted(key)
                yield self._current_path()

    def _current_path(self) -> tuple[str, ...]:
        path = self._path
        for place in self._places:
            path += (str(place),) if isinstance(place, int) else place
        return path


def _split_dotted(text: str) -> tuple[str, ...]:
    return tuple(schema_spelling("".join(groups)) for groups in _QUOTED_OR_BARE_KEY.findall(text))
