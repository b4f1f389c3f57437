"""Encodings, line endings, paths typed on Windows, and XML."""

import os
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from polgraph._util import limits
from polgraph._util.text import decode, parse_xml, read_text, resolve_path
from polgraph.errors import PolgraphError

TEXT = 'name = "Büro 45° – €"\nsize = 5\n'


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings(tmp_path, encoding, ending):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


def test_damaged_text_names_its_line():
    with pytest.raises(PolgraphError, match=r"a\.csv starts as UTF-16-LE text, but line 2"):
        decode(b"\xff\xfe" + TEXT.encode("utf-16-le")[:-3], "a.csv")
    with pytest.raises(PolgraphError, match="binary"):
        decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "a.png")


@given(
    st.sampled_from([b"", b"\xff\xfe", b"<a>", b"<?xml version='1.0' encoding='hex'?>"]),
    st.binary(max_size=30),
)
def test_any_bytes_give_text_or_our_error(start, rest):
    with suppress(PolgraphError):
        assert "\r" not in decode(start + rest, "a")
        parse_xml(start + rest, "a")


def test_paths_typed_on_windows(tmp_path):
    (tmp_path / "Meshes").mkdir()
    room = tmp_path / "Meshes" / "Room.OBJ"
    room.touch()
    assert resolve_path(r".\meshes\room.obj", tmp_path).samefile(room)
    assert resolve_path(r"..\MESHES\room.obj", room.parent).samefile(room)
    assert resolve_path(str(room), "elsewhere") == room
    assert resolve_path("meshes/none.obj", tmp_path).name == "none.obj"


def test_a_name_that_matches_two_files_in_letter_case_is_refused(tmp_path):
    (tmp_path / "a.obj").touch()
    (tmp_path / "A.obj").touch()
    if len(os.listdir(tmp_path)) == 1:
        pytest.skip("this disk ignores letter case")
    assert resolve_path("A.obj", tmp_path).name == "A.obj"
    with pytest.raises(PolgraphError, match="letter case"):
        resolve_path("a.OBJ", tmp_path)


@pytest.mark.parametrize(
    "text", ["https://host.invalid/a", r"\\host.invalid\a", "//host.invalid/a", "file:a", "", 3]
)
def test_what_is_not_a_local_path_is_refused(tmp_path, text):
    with pytest.raises(PolgraphError, match="The path"):
        resolve_path(text, tmp_path)


@pytest.mark.parametrize(
    ("declared", "actual"), [("UTF-8", "utf-16"), ("UTF-16", "utf-8"), ("windows-1251", "cp1251")]
)
def test_xml_is_read_even_if_it_declares_the_wrong_encoding(declared, actual):
    data = f'\r\n<?xml version="1.0" encoding="{declared}"?><a name="зал"/>'.encode(actual)
    assert parse_xml(data, "a").get("name") == "зал"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['"ha"', 'SYSTEM "none.txt"'])
def test_xml_entities_are_refused(entity, encoding):
    with pytest.raises(PolgraphError, match="entities"):
        parse_xml(f"<!DOCTYPE a [<!ENTITY e {entity}>]><a>&e;</a>".encode(encoding), "a")


def test_broken_and_huge_xml(monkeypatch):
    with pytest.raises(PolgraphError, match="line 3"):
        parse_xml(b"<?xml version='1.0'?>\n<a>\n</b>", "a")
    monkeypatch.setattr(limits, "XML_FILE_BYTES", 3)
    with pytest.raises(PolgraphError, match="over the limit"):
        parse_xml(b"<a/>", "a")
