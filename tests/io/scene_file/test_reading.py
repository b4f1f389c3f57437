import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import polgraph as pg
from polgraph.io.scene_file.writer import scene_text
from polgraph.polarization.kinds import MIXING_KINDS
from tests.io.scene_file.texts import PANEL, ROOM, refused, written

FIXTURES = Path(__file__).parents[2] / "fixtures" / "format-1"
WITH_PANEL = ROOM + '[[object]]\nmesh = "panel.obj"\n'


def test_a_file_gives_the_bits_of_the_same_script(tmp_path):
    scene = pg.Scene.room((5, 4, 2.5))
    scene.add_transmitter("tx", (1, 1, 2))
    scene.add_receiver("rx", (3, 2, 1), pg.dipoles((0, 90)))
    scripted = pg.Simulation(scene, pg.RandomModel(gain=0.7), pg.Band(2e9, 3e9, 201))
    assert np.array_equal(pg.load(written(tmp_path)).run(2).transfer, scripted.run(2).transfer)


def test_the_cases_load(cases):
    kinds = {path.stem: pg.load(path).model.kind for path in cases.glob("*.toml")}
    assert (kinds["three-scatterers"], kinds["through-wall"]) == ("random", "surfaces")


@pytest.mark.parametrize("kind", sorted(set(MIXING_KINDS) - {"matrix"}))
def test_each_mixing_kind_can_be_named_alone(tmp_path, kind):
    assert pg.load(written(tmp_path, f'{ROOM}mixing = "{kind}"')).model.mixing == MIXING_KINDS[kind]()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    text = "# 45° Größe\n" + ROOM.replace('"rx"', '"Büro"')
    (tmp_path / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert scene_text(pg.load(tmp_path / "saved.toml")) == scene_text(pg.load(written(tmp_path, text)))


def test_another_code_page_is_doubted(tmp_path):
    (tmp_path / "saved.toml").write_bytes(ROOM.replace('"rx"', '"Стол"').encode("cp1251"))
    with pytest.warns(pg.PolgraphWarning, match="line 16: The file is not UTF-8"):
        pg.load(tmp_path / "saved.toml")


def test_letter_case_hyphens_and_pasted_spaces(tmp_path):
    loud = (
        ROOM.upper().replace('"RX"', '"rx"').replace('"TX"', '"tx"').replace("TILTS_DEG ", "Tilts-Deg\u00a0")
    )
    assert scene_text(pg.load(written(tmp_path, loud))) == scene_text(pg.load(written(tmp_path)))


@pytest.mark.parametrize(
    "typed", [r'"new\table.obj"', r'"new\\table.obj"', r"'new\table.obj'", r'".\NEW\t\u0061ble.obj"']
)
def test_backslashes_separate_folders(tmp_path, typed):
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / "table.obj").write_text(PANEL)
    scene = pg.load(written(tmp_path, f"{ROOM}[[object]]\nmesh = {typed}")).scene
    assert list(scene.objects) == ["room", "table"]


def test_a_material_applies_to_the_parts_of_its_name(tmp_path):
    tables = '[material."paint.001"]\npermittivity = 3\n[material.brick]\nscattering = 0.9\n'
    panel = pg.load(written(tmp_path, WITH_PANEL + tables)).scene.objects["panel"]
    assert panel.materials == (pg.Material(permittivity=3), pg.Material("brick", scattering=0.9))


def test_materials_comes_before_a_table_of_the_same_name(tmp_path):
    text = WITH_PANEL + 'materials = { ITU_brick = "Pane" }\n[material.pane]\nitu = "glass"\n'
    with pytest.warns(pg.PolgraphWarning, match=r"\[material.brick\]: Nothing is made of"):
        panel = pg.load(written(tmp_path, text + "[material.brick]\n")).scene.objects["panel"]
    assert (panel.materials[1], panel.defaulted) == (pg.Material("glass"), ("Paint.001",))


def test_a_table_named_concrete_is_the_default(tmp_path):
    room = pg.load(written(tmp_path, ROOM + "[material.concrete]\nthickness = 1")).scene.objects["room"]
    assert set(room.materials) == {pg.Material("concrete", thickness=1)}


def test_a_pattern_file_on_a_terminal_is_tilted_and_repeated(tmp_path):
    shutil.copy(FIXTURES / "pattern.csv", tmp_path)
    keys = 'file = "pattern.csv"\nquantity = "gain"\narray = { shape = [2, 3], spacing = 0.05 }\ntilts_deg'
    antennas = pg.load(written(tmp_path, ROOM.replace("tilts_deg", keys))).scene.receivers["rx"].antennas
    pattern = pg.load_pattern(tmp_path / "pattern.csv", quantity="gain")
    assert antennas == pg.array(pg.dipoles((0, 90), pattern), (2, 3), 0.05)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("format = 1", "", ["format is missing", "format = 1"]),
        ("format = 1", "format = 2\nnovelty = 1", ["line 1", "format = 2", "Upgrade"]),
        ("gain", "gian", ["line 22, [model] gian", "0.7", "Did you mean 'gain'?"]),
        ("[band]", "[bands]", ["line 3", "Did you mean 'band'?"]),
        ("0.7", "nan", ["line 22, [model] gain", "nan", "finite"]),
        ("0.7", "0,7", ["line 22", "0,7", "decimal point"]),
        ("0.7", "0.7\nGain = 0.5", ["[model] gain", "two ways"]),
        ("0.7", "0.7\ntile_size = 1", ["line 23", 'belongs to kind = "surfaces"']),
        ("0.7", '0.7\nmixing = { kind = "leakage", gamma = 2 }', ["line 23, [model] mixing.gamma", "0 to 1"]),
        ("0.7", "0.7\nmixing = { gamma = 0.1 }", ["[model] mixing", "kind is missing", "leakage"]),
        ("0.7", "[" * 5000, ["too deeply"]),
        ('"2 GHz"', "2 GHz", ["line 4", "in quotes"]),
        ('"2 GHz"', "2", ["line 4, [band] start", "in Hz"]),
        ("[3, 2, 1]", "[3, 2]", ["line 17, [[receiver]] 'rx' position", "[3, 2]", "three numbers"]),
        ("position = [3, 2, 1]", "", ["line 15, [[receiver]] 'rx'", "position is missing"]),
        ("[[receiver]]", "[receiver]", ["line 15", "[[receiver]], in two brackets"]),
        ("[room]", "[[room]]", ["line 8", "single brackets"]),
        ("2.5]", '2.5]\nmaterial = "brik"', ["line 10, [room] material", "Did you mean 'brick'?"]),
        ("[0, 90]", "[0]\nantennas = [{}]", ["both tilts_deg and antennas"]),
        ("[0, 90]", '[0]\npattern = "horn.ffs"', ["line 19", "Give a file as file ="]),
        ("[0, 90]", "[0]\nslant_deg = 45", ["line 19", "is for a pattern file"]),
        ("0.7", '0.7\n[[object]]\nmesh = "lost.obj"', ["line 24", "lost.obj", "does not exist"]),
        ("0.7", '0.7\n[[object]]\nmesh = "panel.obj"\nunit = "ell"', ["line 25", "'ell'", "mm"]),
        ("0.7", '0.7\n[[receiver]]\nname = "b"\nposition = 3', ["line 25, [[receiver]] 'b' position"]),
    ],
)
def test_errors_say_where_and_what_to_do(tmp_path, old, new, said):
    with refused("room.toml", *said):
        pg.load(written(tmp_path, ROOM.replace(old, new)))


def test_names_that_are_not_scenes(tmp_path, monkeypatch):
    monkeypatch.chdir(written(tmp_path).parent)
    for name, said in {
        "ofice": "'office'?",
        "office.toml": "neither",
        "room": "room.toml",
        "panel.obj": "mesh",
    }.items():
        with refused(said):
            pg.load(name)
    (tmp_path / "adeogun-2018").mkdir()
    assert pg.load("adeogun-2018").model.gain == 0.8


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(FIXTURES, tmp_path_factory.mktemp("garbled") / "scene")


WRONG = [
    "1",
    "-1.5",
    "true",
    '""',
    '"x"',
    "[]",
    "[1]",
    '["x"]',
    "[[1], 2]",
    "{}",
    "{ a = 1 }",
    "[{}]",
    "1979-05-27",
]


@pytest.mark.filterwarnings("ignore::polgraph.PolgraphWarning")
@given(st.data())
def test_a_garbled_file_loads_or_raises_our_error(folder, data):
    lines = (FIXTURES / "scene.toml").read_text().split("\n")
    place = data.draw(st.sampled_from([n for n, line in enumerate(lines) if line]))
    key = lines[place].partition("=")[0].strip("[]")
    lines[place] = data.draw(
        st.sampled_from(["", lines[place][:-2], *(f"{key} = {value}" for value in WRONG)])
    )
    try:
        found = scene_text(pg.load(written(folder, "\n".join(lines))))
    except pg.PolgraphError as error:
        found = str(error)
    assert found.startswith(("format = 1", str(folder / "room.toml")))
