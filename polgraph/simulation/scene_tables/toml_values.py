"""TOML text as values, both for scene files and for what follows `--set KEY=`."""

import re
import tomllib
from contextlib import suppress
from typing import Any

from polgraph.errors import PolgraphError

# Group 1 is `mesh = "` or `file = "`, and group 2 the path.
_QUOTED_PATH = re.compile(r'(?i)(\b(?:mesh|file)"?[ \t]*=[ \t]*")((?:[^"\\\n]|\\.)*+)(?=")')
# Group 1 is there if the backslash starts an escape that a path may really hold.
_BACKSLASH = re.compile(r'\\(\\|"|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})?')
# Group 1 is text in quotes, and group 2 a word without them that is not a key.
_QUOTED_OR_BARE = re.compile(r"""("[^"]*"|'[^']*')|([^\s=,\[\]{}"'][^=,\[\]{}"']*+)(?!=)""")


def parse_toml(text: str) -> dict[str, Any]:
    """As `tomllib.loads`, but a lone backslash in a file's path separates folders, even before n or t."""

    def escape_if_lone(backslash: re.Match[str]) -> str:
        return backslash[0] if backslash[1] else "\\\\"

    def escape_backslashes(path: re.Match[str]) -> str:
        return path[1] + _BACKSLASH.sub(escape_if_lone, path[2])

    return tomllib.loads(_QUOTED_PATH.sub(escape_backslashes, text))


def parse_value(text: str) -> Any:
    """The value that this text means after `--set KEY=`: TOML, in which words need no quotes.

    >>> parse_value("{kind=xpr, xpr_db=.5}"), parse_value("20 ns"), parse_value("False")
    ({'kind': 'xpr', 'xpr_db': 0.5}, '20 ns', False)
    """
    text = text.strip()
    if not text.startswith(("[", "{", '"', "'")):
        return _parse_word(text)
    with suppress(ValueError, RecursionError):
        table = parse_toml("value = " + _QUOTED_OR_BARE.sub(_as_toml, text))
        # A line break in the text could have slipped in a second key.
        if len(table) == 1:
            return table["value"]
    raise PolgraphError(
        f"The value {text!r:.100} is not understood. Check its quotes, commas and brackets, as in "
        "[1,2,1.5] or {kind=xpr,xpr_db=8}. In a shell, put quotes around a value that has spaces or braces."
    )


def _parse_word(word: str) -> bool | int | float | str:
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    for number_type in (int, float):
        with suppress(ValueError):
            return number_type(word)
    return word


def _as_toml(token: re.Match[str]) -> str:
    if quoted := token[1]:
        return quoted
    value = _parse_word(token[2].strip())
    return f"'{value}'" if isinstance(value, str) else str(value).lower()
