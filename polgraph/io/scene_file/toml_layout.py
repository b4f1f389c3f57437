"""Tables as TOML text, laid out as a person would: one line for each short list."""

from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

from polgraph.io.scene_file import schema

_WIDTH = 100


class Remark(str):
    """A value that is written as a comment."""


def dumps(tables: Mapping[str, Any]) -> str:
    """The text of a scene file's tables."""
    return "\n".join("".join(f"{line}\n" for line in block) for block in _blocks(tables))


def _blocks(tables: Mapping[str, Any]) -> Iterator[list[str]]:
    for name, value in tables.items():
        if name == "material":
            yield from ([f"[material.{_key(own)}]", *_lines(table)] for own, table in value.items())
        elif name in schema.REPEATED:
            yield from ([f"[[{name}]]", *_lines(table)] for table in value)
        elif isinstance(value, Mapping):
            yield [f"[{name}]", *_lines(value)]
        else:
            yield list(_lines({name: value}))


def _lines(table: Mapping[str, Any]) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, Remark):
            yield "# " + "".join(letter if letter.isprintable() else "?" for letter in value)
        elif len(line := f"{_key(key)} = {_value(value)}") > _WIDTH and isinstance(value, list | tuple):
            yield from (f"{_key(key)} = [", *(f"    {_value(item)}," for item in value), "]")
        else:
            yield line


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
