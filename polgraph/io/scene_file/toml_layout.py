"""Tables as TOML text, laid out as a person would: one line for each short list."""

from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from polgraph.simulation.scene_tables import schema

# A list that would make a longer line gets a line for each entry.
_MAX_LINE_CHARACTERS = 100


class Remark(str):
    """A value that is written as a comment."""


def toml_text(tables: Mapping[str, Any]) -> str:
    """The text of a scene file's tables."""
    return "\n".join("".join(f"{line}\n" for line in block) for block in _blocks(tables))


def _blocks(tables: Mapping[str, Any]) -> Iterator[list[str]]:
    """The lines of each table, with its heading."""
    for name, value in tables.items():
        if name == "material":
            for material_name, table in value.items():
                yield [f"[material.{_key_text(material_name)}]", *_lines(table)]
        elif name in schema.REPEATED:
            for table in value:
                yield [f"[[{name}]]", *_lines(table)]
        elif isinstance(value, Mapping):
            yield [f"[{name}]", *_lines(value)]
        else:
            yield list(_lines({name: value}))


def _lines(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Remark):
            # A line break in a user's name would end the comment.
            yield "# " + "".join(letter if letter.isprintable() else "?" for letter in value)
            continue
        line = f"{_key_text(key)} = {_value_text(value)}"
        if len(line) > _MAX_LINE_CHARACTERS and isinstance(value, list | tuple):
            yield f"{_key_text(key)} = ["
            yield from (f"    {_value_text(entry)}," for entry in value)
            yield "]"
        else:
            yield line


def _key_text(key: str) -> str:
    """The key, quoted and escaped by tomli_w where it must be."""
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value_text(value: Any) -> str:
    if isinstance(value, Mapping):
        entries = (f"{_key_text(key)} = {_value_text(entry)}" for key, entry in value.items())
        return "{ " + ", ".join(entries) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value_text, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
