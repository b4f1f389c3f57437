"""IFC buildings. Each read starts a process, so the quick tests share a few files."""

import os
import pickle
import re
import signal
import sys
import threading
import warnings
import zipfile

import numpy as np
import psutil
import pytest

import polgraph as pg
from polgraph.cli import main
from polgraph.scene.readers import describe_mesh, ifc_process, read_mesh
from polgraph.scene.readers.ifc_words import meaning_of
from tests.rooms import C
from tests.scene.readers.ifc_files import IfcFile, Ref, house

pytest.importorskip("ifcopenshell")

HERTZ = 3.5e9
WAVELENGTH = 299_792_458 / HERTZ
# ε′, and c and d of σ = c·f^d, from ITU-R P.2040.
ITU = {
    "concrete": (5.24, 0.0462, 0.7822),
    "brick": (3.91, 0.0238, 0.16),
    "plasterboard": (2.73, 0.0085, 0.9395),
    "wood": (1.99, 0.0047, 1.0718),
    "glass": (6.31, 0.0036, 1.3394),
    "plywood": (2.71, 0.33, 0),
    "air": (1, 0, 0),
    "insulation": (1.05, 0, 0),
}


def loss_db(*layers):
    """The loss of layers (material, thickness) at normal incidence, by transmission-line matrices."""
    chain = np.eye(2)
    for name, thickness in layers:
        real, c, d = ITU[name]
        index = np.sqrt(real - 1j * c * (HERTZ / 1e9) ** d / (2 * np.pi * HERTZ * 8.8541878128e-12))
        phase = 2 * np.pi * index * thickness / WAVELENGTH
        chain = chain @ [
            [np.cos(phase), 1j * np.sin(phase) / index],
            [1j * index * np.sin(phase), np.cos(phase)],
        ]
    return 20 * np.log10(abs(chain.sum()) / 2)


def direct_loss_db(building, start, end):
    """What the straight path loses beyond free space."""
    scene = building.copy()
    scene.add_transmitter("tx", start, "isotropic-theta")
    scene.add_receiver("rx", end, "isotropic-theta")
    model = pg.SurfacesModel(diffuse=False, specular_order=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The antenna .* out")
        (path,) = pg.Simulation(scene, model, pg.Band(HERTZ)).paths()["tx/0", "rx/0"]
    return -20 * np.log10(np.linalg.norm(path.jones(HERTZ), 2))


def scene_of(path, **options):
    scene = pg.Scene()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The file does not say exactly")
        scene.add_mesh(path, **options)
    return scene


def layers(material):
    return [(layer.material.itu or "insulation", round(layer.thickness, 6)) for layer in material.layers]


def heights(mesh, part):
    z = mesh.triangles[mesh.parts == mesh.part_names.index(part), :, 2]
    return pytest.approx((z.min(), z.max()), abs=1e-6)


@pytest.fixture(scope="module")
def house_path(tmp_path_factory):
    return house(unit="mm").write(tmp_path_factory.mktemp("ifc") / "house.ifc")


@pytest.fixture(scope="module")
def house_scene(house_path):
    return scene_of(house_path)


CROSSINGS = {
    "partition": ((2, 1, 1), (6, 1, 1), [("plasterboard", 0.0125), ("air", 0.075), ("plasterboard", 0.0125)]),
    "door": ((2, 3.3, 1), (6, 3.3, 1), [("wood", 0.04)]),
    "floor": ((2, 1, 1), (2, 1, 4), [("concrete", 0.2)]),
    "facade": ((6, 1, 1), (6, -2, 1), [("concrete", 0.12), ("insulation", 0.08), ("brick", 0.1)]),
    "window": ((2.1, 1, 1.5), (2.1, -2, 1.5), [("glass", 0.006)]),
    "gable": ((2, 1, 1), (-2, 1, 1), [("brick", 0.3)]),
}


@pytest.mark.parametrize(("start", "end", "crossed"), CROSSINGS.values(), ids=CROSSINGS)
def test_each_element_loses_what_its_layers_do(house_scene, start, end, crossed):
    assert direct_loss_db(house_scene, start, end) == pytest.approx(loss_db(*crossed), abs=0.01)


def test_only_matter_is_read_and_the_indoor_layer_comes_first(house_scene):
    mesh = house_scene.objects["house"].mesh
    assert mesh.extents == pytest.approx([8.6, 4.6, 6.2])
    assert layers(mesh.declared["Außenwand"]) == [("concrete", 0.12), ("insulation", 0.08), ("brick", 0.1)]
    assert mesh.declared["Alu"] == pg.Material("metal")
    assert set(mesh.part_names) - set(mesh.declared_solid) == {"Eiche"}
    assert set(mesh.guessed) == {"Blau", "Metallständer", "IfcDoor"}
    assert pickle.loads(pickle.dumps(mesh)).guessed == mesh.guessed


def test_one_warning_lists_the_guesses_that_the_user_has_not_settled(house_scene):
    mesh = house_scene.objects["house"].mesh
    scene = pg.Scene()
    with pytest.warns(pg.PolgraphWarning) as caught:
        scene.add_mesh(mesh, materials={"IfcDoor": "metal"})
    (message,) = [str(warning.message) for warning in caught]
    assert "'Blau': glass" in message
    assert "'Metallständer': as a layer it is air" in message
    assert "IfcDoor" not in message
    assert scene.objects["mesh"].materials[mesh.part_names.index("IfcDoor")] == pg.Material("metal")
    pg.Scene().add_mesh(mesh, materials=dict.fromkeys(mesh.guessed, "wood"))


def test_a_layer_is_set_by_its_name(house_scene):
    chosen = {"metallständer": "brick", "Stahlbeton": "wood"}
    scene = scene_of(house_scene.objects["house"].mesh, materials=chosen)
    board = ("plasterboard", 0.0125)
    expected = {
        "partition": loss_db(board, ("brick", 0.075), board),
        "facade": loss_db(("wood", 0.12), ("insulation", 0.08), ("brick", 0.1)),
        "floor": loss_db(("wood", 0.2)),
    }
    for crossing, loss in expected.items():
        assert direct_loss_db(scene, *CROSSINGS[crossing][:2]) == pytest.approx(loss, abs=0.01)


def test_a_storey_has_its_floor_its_ceiling_and_the_walls_that_pass_it(house_path):
    mesh = read_mesh(house_path, storeys="1. og", exclude="furniture")
    assert heights(mesh, "Stahlbeton") == (2.8, 3)
    assert heights(mesh, "Brettsperrholz CLT") == (5.8, 6)
    assert heights(mesh, "Ziegel") == (2.9, 6)
    assert heights(mesh, "Außenwand") == (-0.2, 6)
    assert heights(mesh, "Blau") == (1.05, 5.3)
    assert not {"Trennwand", "IfcDoor", "Eiche"} & set(mesh.part_names)


def test_inspect_lists_storeys_elements_and_materials(house_path, capsys):
    main(
        [
            "inspect",
            str(house_path),
            "--storeys",
            "Erdgeschoß",
            "--exclude",
            "doors",
            "--exclude",
            "IfcWindow",
        ]
    )
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    for line in (
        "unit mm",
        "storey 1. OG",
        "elevation 3 m",
        "IfcWall 5",
        "IfcSlab 2",
        "Ziegel brick",
        "IfcSpace 1",
    ):
        assert line in lines
    assert "Trennwand 12.5 mm of plasterboard, 75 mm of air, 12.5 mm of plasterboard" in lines
    assert not [line for line in lines if line.startswith(("IfcDoor", "IfcWindow", "Brettsperrholz"))]


def test_inspect_gives_a_count_no_unit(capsys):
    main(["inspect", "adeogun-2018"])
    assert re.search(r"scatterers +10\n", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("substance", "names"),
    {
        "concrete": "Stahlbeton 65690|Reinforced concrete|Concrete, Cast-in-Place gray|Béton armé|"
        "Gewapend beton|Hormigón|Masonry - Concrete Block|Concrete Masonry Units|Zementestrich|C30/37|"
        "Air-entrained concrete",
        "brick": "Masonry - Brick|Kalksandstein 2816491304|Baksteen|Brique creuse|Hochlochziegel|"
        "Ladrillo|itu_brick|Cavity brick wall|Dämmziegel|Brique creuse isolante",
        "plasterboard": "Gypsum Wall Board|Gipskartonplatte|Plaque de plâtre|Innenputz|Cartongesso",
        "insulation": "Glass wool|Glaswolle|Steinwolle|Laine de verre|Fiberglass Batt|Wärmedämmung|Isolatie|"
        "Holzfaserdämmung|EPS|Rigid insulation",
        "air": "Air|Misc. Air Layers - Air Space|Luftschicht|Lame d'air|Luchtspouw|AirGap",
        "glass": "Glass - Clear, Grey|Isolierglas|Insulated glass|Verre|Glas|Laminated glass|Wärmeschutzglas",
        "metal": "Metal - Steel - 345 MPa|Stahl|Betonstahl|Aluminium|Acier|S355JR|Stainless Steel|"
        "Insulated metal panel",
        "wood": "Wood - Flooring|Holz|Bois|Oak|floorboard|Brettsperrholz|Glued laminated timber|"
        "Vapour barrier",
        "plywood": "Wood - Sheathing - plywood|Sperrholz|Contreplaqué",
        "marble": "Ceramic Tile|Naturstein|Glazed tile|Fliesen|Dachziegel",
        None: "Default|Chair|Stair|Studio|<Unnamed>|Door - Panel|Paint|Sash|Solid|Installation",
    }.items(),
)
def test_names_are_told_by_their_words(substance, names):
    found = {name: meaning_of(name) and meaning_of(name).substance for name in names.split("|")}
    assert found == dict.fromkeys(found, substance)


@pytest.fixture(scope="module")
def oddments(tmp_path_factory):
    """A row of elements, one for each way of giving a material. The nth lies at y = n."""
    file = IfcFile(schema="IFC4X3_ADD2")
    rows = {}

    def plate(label, thickness=0.2, offset=0.0, **style):
        y = rows.setdefault(label, len(rows)) + offset
        return file.box((0, y, 0), (2, y + thickness, 2), **style)

    def bar(label, **style):
        return file.box((2, rows[label], 0), (2.06, rows[label] + 0.07, 2), **style)

    def listed(*names):
        return file.add("MATERIALLIST", [file.material(name) for name in names])

    file.element("WALL", plate("nothing"))
    file.element("WALL", plate("style", style="Brique"))
    file.element("WALL", plate("material over style", style="Oak look"), material="Béton")
    file.element("WALL", plate("own name"), name="Wand Mauerwerk 20")
    file.element("WALL", plate("list"), material=listed("Putz", "Beton"))
    shares = file.constituents("Mur", [("a", "Plâtre", 0.25), ("b", "Béton", 0.75)])
    file.element("WALL", plate("shares"), material=shares)
    thick_steel = file.layer_set("Lining", [("Gypsum", 0.02), ("Steel", 0.16), ("Gypsum", 0.02)])
    file.element("WALL", plate("steel profiles"), material=thick_steel)
    deck = file.layer_set("Deck", [("Concrete", 0.15), ("Metal - Deck", 0.05)])
    file.element("WALL", plate("steel deck"), material=deck)
    file.element("WALL", plate("studs alone", 0.1), material=file.layer_set("Studs", [("Metal Stud", 0.1)]))
    cavity = file.layer_set("Cavity", [("Brick", 0.1), ("Air", 0.05), ("Concrete", 0.15)])
    leaves = [plate("leaves", 0.1), plate("leaves", 0.05, 0.1), plate("leaves", 0.15, 0.15)]
    file.element("WALL", *leaves, material=cavity)
    equal = file.layer_set("Equal", [("Insulation", 0.1), ("Concrete", 0.1), ("Brick", 0.1)])
    file.element("WALL", *(plate("equal leaves", 0.1, 0.1 * n) for n in range(3)), material=equal)
    boarded = file.layer_set("Boarded", [("Gypsum", 0.01), ("Air", 0.08), ("Plywood", 0.01)])
    thin = [plate("thin leaves", 0.01), plate("thin leaves", 0.08, 0.01), plate("thin leaves", 0.01, 0.09)]
    file.element("WALL", *thin, material=boarded)
    file.element("WALL", plate("plain studs", 0.1), material="Metal Stud")
    whole = file.element("WALL", plate("parts", 0.3))
    file.element("BUILDINGELEMENTPART", plate("parts", 0.1), whole=whole, material="Baksteen")
    file.element("BUILDINGELEMENTPART", plate("parts", 0.1, 0.1), whole=whole, material="Metal stud")
    file.element("BUILDINGELEMENTPART", plate("parts", 0.1, 0.2), whole=whole, material="Hout")
    file.element("WINDOW", plate("metal window", 0.01), bar("metal window"), material="Aluminium")
    file.element("WINDOW", plate("block window", 0.3))
    file.element("DOOR", plate("block door", 0.3))
    file.element("DOOR", plate("handle", 0.04), bar("handle"), material=listed("Chrome", "Door - Panel"))
    pane = plate("aspects", 0.01)
    frame = bar("aspects")
    members = file.constituents("Door", [("Framing", "Acier", None), ("Glazing", "Verre", None)])
    file.element("DOOR", pane, frame, material=members, aspects={"Framing": frame, "Glazing": pane})
    curtain = file.element("CURTAINWALL")
    file.element("PLATE", plate("curtain wall", 0.025), whole=curtain)
    file.element("MEMBER", bar("curtain wall"), whole=curtain)
    profile = file.add("MATERIALPROFILE", None, None, file.material("S235"), None, None, None)
    profiles = file.add("MATERIALPROFILESET", None, None, [profile], None)
    file.element("BEAM", plate("profile"), material=file.add("MATERIALPROFILESETUSAGE", profiles, None, None))
    file.element("BUILDINGELEMENTPROXY", plate("proxy"), material="Timber")

    mesh = read_mesh(file.write(tmp_path_factory.mktemp("ifc") / "oddments.ifc"))
    row_of_face = np.floor(mesh.triangles[:, :, 1].mean(axis=1) + 0.01)
    found = {}
    for label, row in rows.items():
        parts = dict.fromkeys(mesh.part_names[part] for part in mesh.parts[row_of_face == row])
        found[label] = [mesh.declared.get(part) for part in parts]
    return found


def stack(*pairs):
    return pg.Material(layers=[{"material": name, "thickness": thickness} for name, thickness in pairs])


EXPECTED = {
    "nothing": [None],
    "style": ["brick"],
    "material over style": ["concrete"],
    "own name": ["brick"],
    "list": ["concrete"],
    "shares": [stack(("plasterboard", 0.05), ("concrete", 0.15))],
    "steel profiles": [stack(("plasterboard", 0.02), ("air", 0.16), ("plasterboard", 0.02))],
    "steel deck": [stack(("concrete", 0.15), ("metal", 0.05))],
    "studs alone": [stack(("plasterboard", 0.0125), ("air", 0.075), ("plasterboard", 0.0125))],
    "leaves": ["brick", "air", "concrete"],
    "equal leaves": [pg.Material(permittivity=1.05), "concrete", "brick"],
    "thin leaves": ["plasterboard", "air", "plywood"],
    "plain studs": [stack(("plasterboard", 0.0125), ("air", 0.075), ("plasterboard", 0.0125))],
    "parts": ["brick", "air", "wood"],
    "metal window": ["glass", "metal"],
    "block window": [pg.Material("glass", thickness=0.006)],
    "block door": [pg.Material("wood", thickness=0.04)],
    "handle": ["wood"],
    "aspects": ["glass", "metal"],
    "curtain wall": ["glass", "metal"],
    "profile": ["metal"],
    "proxy": ["wood"],
}


@pytest.mark.parametrize("label", EXPECTED)
def test_each_way_of_giving_a_material(oddments, label):
    expected = [pg.Material(entry) if isinstance(entry, str) else entry for entry in EXPECTED[label]]
    if getattr(expected[0], "layers", None):
        # Which side of a lone wall is indoors is not defined.
        assert layers(oddments[label][0]) in (layers(expected[0]), layers(expected[0])[::-1])
    else:
        assert sorted(oddments[label], key=repr) == sorted(expected, key=repr)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("material", "said"),
    [
        ("Insulation", "stops nothing"),
        ("Steel", "stops everything"),
        ("Cavity brick wall", "brick, as a stand-in"),
        ([("Plaster", 0.02), ("Concrete", 0.16)], "layers of 180 mm, though it measures 300 mm"),
        ([("Plaster", 0.1), ("Brick", -0.1), ("Concrete", 0.2)], "thickness makes no sense"),
    ],
)
def test_a_doubtful_wall_is_reported(tmp_path, material, said):
    file = IfcFile()
    material = material if isinstance(material, str) else file.layer_set("Wall", material)
    file.element("WALL", file.box((0, 0, 0), (4, 0.3, 3)), material=material)
    with pytest.warns(pg.PolgraphWarning, match=said):
        pg.Scene().add_mesh(file.write(tmp_path / "wall.ifc"))


def test_a_cut_file_is_refused_wherever_it_is_cut(house_path, tmp_path):
    data = house_path.read_bytes()
    for size in [*np.random.default_rng(0).integers(len(data) - 2, size=30), len(data) - 3]:
        (tmp_path / "cut.ifc").write_bytes(data[:size])
        with pytest.raises(pg.PolgraphError, match=r"cut short|does not start|empty") as caught:
            read_mesh(tmp_path / "cut.ifc")
        assert caught.value.key == "mesh"


@pytest.mark.parametrize("key", ["storeys", "exclude"])
def test_other_formats_refuse_the_options(tmp_path, key):
    path = tmp_path / "plate.obj"
    path.write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    for source in (path, (np.eye(3), [[0, 1, 2]])):
        with pytest.raises(pg.PolgraphError, match="for IFC files") as caught:
            pg.Scene().add_mesh(source, **{key: "doors"})
        assert caught.value.key == key


def test_the_missing_extra_is_named(house_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "ifcopenshell", None)
    with pytest.raises(pg.PolgraphError, match=r"extra `ifc`: pip install ifcopenshell"):
        read_mesh(house_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"storeys": "2. OG"}, "Choose from: Erdgeschoß, 1. OG, Dach"),
        ({"storeys": []}, "empty"),
        ({"storeys": 1}, "must be a name"),
        ({"exclude": ["IfcDor"]}, "Did you mean 'IfcDoor'"),
        ({"exclude": "IfcElement"}, "leaves nothing"),
        ({"unit": "m"}, "says that it is in mm"),
        ({"up": "y"}, "always up"),
    ],
)
def test_bad_options(house_path, options, message):
    with pytest.raises(pg.PolgraphError, match=message) as caught:
        read_mesh(house_path, **options)
    assert [caught.value.key] == list(options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"schema": "IFC2X3", "unit": "ft"},
        {"schema": "IFC4X3_ADD2", "unit": "m"},
        {"schema": "IFC2X3", "unit": "mm", "origin": (691_234.567, 5_334_567.891, 512.3)},
    ],
)
def test_schema_unit_and_place_change_nothing(tmp_path, options):
    origin = np.array(options.get("origin", (0, 0, 0)))
    path = house(**options).write(tmp_path / "house.ifc")
    scene = scene_of(path)
    for start, end, crossed in CROSSINGS.values():
        assert direct_loss_db(scene, origin + start, origin + end) == pytest.approx(
            loss_db(*crossed), abs=0.01
        )
    assert "Trennwand" not in read_mesh(path, storeys="1. OG").part_names


@pytest.mark.slow
@pytest.mark.parametrize("form", ["zip", "utf-8-sig", "cp1252", "utf-16"])
def test_zipped_and_unescaped_files_give_the_same_bits(house_path, house_scene, tmp_path, form):
    path = tmp_path / ("house.ifcZIP" if form == "zip" else "house.IFC")
    if form == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.write(house_path, "export/house.ifc")
    else:
        text = re.sub(r"\\X2\\(....)\\X0\\", lambda code: chr(int(code[1], 16)), house_path.read_text())
        path.write_bytes(text.replace("\n", "\r\n").encode(form))
    mesh = read_mesh(path)
    expected = house_scene.objects["house"].unplaced_mesh
    assert np.array_equal(mesh.triangles, expected.triangles)
    assert mesh.declared == expected.declared


@pytest.mark.slow
def test_a_file_without_a_unit_takes_the_users(tmp_path):
    file = IfcFile(unit=None)
    file.element("WALL", file.box((0, 0, 0), (10, 1, 8)), material=file.layer_set("W", [("Brick", 0.5)] * 2))
    path = file.write(tmp_path / "wall.ifc")
    with pytest.warns(pg.PolgraphWarning, match="states no unit"):
        read_mesh(path)
    mesh = read_mesh(path, unit="ft")
    assert mesh.extents == pytest.approx([3.048, 0.3048, 2.4384])
    assert layers(mesh.declared["W"]) == [("brick", 0.1524)] * 2


@pytest.mark.slow
def test_a_hall_keeps_its_roof_two_storeys_up(tmp_path):
    file = IfcFile()
    storeys = [file.storey(str(number), 3.0 * number) for number in range(4)]
    for storey, z, length, name in zip(storeys, (0, 3, 6, 9), (20, 10, 20, 20), "abcd", strict=True):
        file.element(
            "SLAB", file.box((0, 0, z - 0.2), (length, 8, z)), storey=storey, material=f"Concrete {name}"
        )
    file.element("WALL", file.box((20, 0, 3), (20.2, 8, 6)), storey=storeys[1], material="Hall brick")
    file.element("WALL", file.box((2, 0, 3), (2.2, 8, 5.8)), storey=storeys[1], material="Office brick")
    mesh = read_mesh(file.write(tmp_path / "hall.ifc"), storeys="0")
    assert set(mesh.part_names) == {"Concrete a", "Concrete b", "Concrete c", "Hall brick"}


@pytest.mark.slow
def test_what_cannot_be_used_gets_a_warning(tmp_path):
    file = house()
    flat = file.add("EXTRUDEDAREASOLID", None, file.axes(), None, 1.0)
    file.element("COLUMN", flat, name="Broken")
    file.element("BUILDINGELEMENTPROXY", file.box((9e4, 0, 0), (9e4 + 1, 1, 1)), name="Marker")
    with pytest.warns(pg.PolgraphWarning, match="'Broken' is left out.*'Marker' is left out"):
        mesh = read_mesh(file.write(tmp_path / "house.ifc"))
    assert mesh.extents == pytest.approx([8.6, 4.6, 6.2])


@pytest.mark.slow
def test_a_solid_that_crashes_the_library_is_left_out(tmp_path):
    file = house()
    itself = Ref(f"#{len(file.lines) + 1}")
    file.add("BOOLEANRESULT", Ref(".DIFFERENCE."), itself, itself)
    file.element("COLUMN", itself, name="Loop")
    file.element("COLUMN", file.box((1, 1, 0), (1.2, 1.2, 2.8)), material="Marble")
    with pytest.warns(pg.PolgraphWarning, match="'Loop' is left out"):
        assert "Marble" in read_mesh(file.write(tmp_path / "house.ifc")).part_names


@pytest.mark.slow
def test_a_stuck_worker_is_stopped(house_path, monkeypatch):
    monkeypatch.setattr(ifc_process, "_PATIENCE_SECONDS", 0.0)
    monkeypatch.setattr(ifc_process, "_POLL_SECONDS", 0.001)
    before = psutil.Process().children()
    with pytest.raises(pg.PolgraphError, match="did not finish"):
        read_mesh(house_path)
    assert psutil.Process().children() == before


@pytest.mark.slow
def test_ctrl_c_ends_the_worker(samples):
    before = psutil.Process().children()
    threading.Timer(1.0, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        read_mesh(samples / "ifc" / "duplex.ifc")
    assert psutil.Process().children() == before


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_lost_lines_are_never_silent(house_path, house_scene, tmp_path, seed):
    rng = np.random.default_rng(seed)
    data = house_path.read_bytes()
    start = rng.integers(len(data) - 2000)
    path = tmp_path / "garbled.ifc"
    path.write_bytes(data[:start] + rng.bytes(seed % 3) + data[start + rng.integers(300, 1500) :])
    # Warnings are errors in these tests.
    with pytest.raises((pg.PolgraphError, pg.PolgraphWarning)):
        read_mesh(path)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".toml", ".nc"])
def test_a_saved_building_gives_the_same_bits(house_path, tmp_path, suffix):
    scene = scene_of(house_path, storeys=["Erdgeschoß"])
    scene.add_transmitter("tx", (1, 1, 2))
    scene.add_receiver("rx", (6, 2, 1))
    model = pg.SurfacesModel(tile_size=2.0, rays=500)
    simulation = pg.Simulation(scene, model, pg.Band("3.4 GHz", "3.6 GHz", points=3))
    channel = simulation.run()
    pg.save(simulation if suffix == ".toml" else channel, tmp_path / f"saved{suffix}")
    again = pg.load(tmp_path / f"saved{suffix}")
    assert np.array_equal(again.run().transfer.values, channel.transfer.values)


@pytest.mark.slow
def test_the_duplex(samples):
    path = samples / "ifc" / "duplex.ifc"
    description = describe_mesh(path)
    assert description["extents"] == pytest.approx([9.28, 26.57, 8.18], abs=0.01)
    assert (description["elements"]["IfcDoor"], description["elements"]["IfcWindow"]) == (14, 24)

    scene = scene_of(path)
    board = ("plasterboard", 0.016)
    half = [board, ("air", 0.041), ("concrete", 0.193)]
    party_wall = loss_db(*half, ("air", 0.05), *half[::-1])
    # The ceiling, the deck on the joists and the finish are three elements.
    floor = (
        loss_db(("plasterboard", 0.012))
        + loss_db(("plywood", 0.019))
        + loss_db(("wood", 0.016), ("insulation", 0.003))
    )
    with warnings.catch_warnings():
        # A steel beam lies flush in the outer wall.
        warnings.filterwarnings("ignore", "Faces of .* and metal")
        assert direct_loss_db(scene, (3, -3, 4.6), (6, -3, 4.6)) == pytest.approx(party_wall, abs=0.1)
        assert direct_loss_db(scene, (3, -3, 1.5), (3, -3, 4.6)) == pytest.approx(floor, abs=0.1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Faces of .* and metal")
def test_the_duplex_runs_between_rooms_and_storeys(samples):
    scene = scene_of(samples / "ifc" / "duplex.ifc")
    transmitter = (3, -3, 4.6)
    receivers = {"same room": (2, -1.5, 4.2), "downstairs": (3.3, -3, 1.5), "next door": (6, -3, 4.6)}
    scene.add_transmitter("tx", transmitter, "isotropic-theta")
    for name, position in receivers.items():
        scene.add_receiver(name, position, "isotropic-theta")
    model = pg.SurfacesModel(tile_size=2.0, rays=2000)
    gains_db = pg.Simulation(scene, model, pg.Band(HERTZ)).profile().path_gain_db().values.ravel()

    distances = np.linalg.norm(np.subtract(list(receivers.values()), transmitter), axis=1)
    same_room, downstairs, next_door = gains_db - 20 * np.log10(C / HERTZ / (4 * np.pi * distances))
    # Beside free space: echoes add a little, a timber floor takes little, and a masonry wall much.
    assert 0 < same_room < 3
    assert -8 < downstairs < 0
    assert next_door < -15
