"""Small IFC files, written as text so that they owe nothing to the library that reads them."""

import numpy as np

METRES_PER_UNIT = {"m": 1.0, "mm": 1e-3, "ft": 0.3048, None: 1.0}

# How many attributes a class has after its Representation: in IFC2X3, and from IFC4 on.
_TRAILING = {
    "DOOR": (3, 6),
    "WINDOW": (3, 6),
    "SLAB": (2, 2),
    "ROOF": (2, 2),
    "STAIR": (2, 2),
    "COVERING": (2, 2),
    "RAILING": (2, 2),
    "BUILDINGELEMENTPROXY": (2, 2),
    "FURNISHINGELEMENT": (1, 1),
    "SPACE": (4, 4),
    "SITE": (7, 7),
}


class Ref(str):
    """Text that goes into the file as it is: a line's number, or an enumeration."""


def _spelled(value):
    if value is None:
        return "$"
    if isinstance(value, Ref | int):
        return str(value)
    if isinstance(value, str):
        return "'" + "".join(c if c.isascii() else f"\\X2\\{ord(c):04X}\\X0\\" for c in value) + "'"
    if isinstance(value, float):
        return f"{value:.9f}"
    return "(" + ",".join(map(_spelled, value)) + ")"


class IfcFile:
    """A project with one building. Lengths are given in metres, and written in `unit`."""

    def __init__(self, schema="IFC4", unit="m", origin=(0, 0, 0)):
        self.schema = schema
        self.is_old = schema == "IFC2X3"
        self.scale = 1 / METRES_PER_UNIT[unit]
        self.lines = []
        self.context = self.add("GEOMETRICREPRESENTATIONCONTEXT", None, "Model", 3, 1e-5, self.axes(), None)
        self.project = self.rooted("PROJECT", "Project", None, None, None, [self.context], self._units(unit))
        self.site_placement = self.add("LOCALPLACEMENT", None, self.axes(origin))
        self.building = self.rooted("BUILDING", "House", None, self.site_placement, *[None] * 6)
        self.rooted("RELAGGREGATES", None, self.project, [self.building])

    def _units(self, unit):
        if unit is None:
            return None
        prefix = Ref(".MILLI.") if unit == "mm" else None
        length = self.add("SIUNIT", Ref("*"), Ref(".LENGTHUNIT."), prefix, Ref(".METRE."))
        if unit == "ft":
            factor = self.add("MEASUREWITHUNIT", Ref("IFCRATIOMEASURE(0.3048)"), length)
            exponents = self.add("DIMENSIONALEXPONENTS", 1, 0, 0, 0, 0, 0, 0)
            length = self.add("CONVERSIONBASEDUNIT", exponents, Ref(".LENGTHUNIT."), "FOOT", factor)
        return self.add("UNITASSIGNMENT", [length])

    def add(self, kind, *attributes):
        number = Ref(f"#{len(self.lines) + 1}")
        self.lines.append(f"{number}=IFC{kind}{_spelled(attributes)};")
        return number

    def rooted(self, kind, name, *attributes):
        return self.add(kind, f"{len(self.lines):022d}", None, name, None, *attributes)

    def point(self, position):
        return self.add("CARTESIANPOINT", [float(x * self.scale) for x in position])

    def axes(self, position=(0, 0, 0)):
        return self.add("AXIS2PLACEMENT3D", self.point(position), None, None)

    def storey(self, name, elevation):
        placement = self.add("LOCALPLACEMENT", self.site_placement, self.axes((0, 0, elevation)))
        storey = self.rooted(
            "BUILDINGSTOREY",
            name,
            None,
            placement,
            None,
            None,
            Ref(".ELEMENT."),
            float(elevation * self.scale),
        )
        self.rooted("RELAGGREGATES", None, self.building, [storey])
        return storey

    def box(self, low, high, style=None, transparency=0.0):
        size = np.subtract(high, low) * self.scale
        centre = self.add("AXIS2PLACEMENT2D", self.point(np.add(low, high)[:2] / 2), None)
        profile = self.add("RECTANGLEPROFILEDEF", Ref(".AREA."), None, centre, float(size[0]), float(size[1]))
        up = self.add("DIRECTION", [0.0, 0.0, 1.0])
        solid = self.add("EXTRUDEDAREASOLID", profile, self.axes((0, 0, low[2])), up, float(size[2]))
        if style is not None:
            grey = self.add("COLOURRGB", None, 0.5, 0.5, 0.5)
            look = self.add("SURFACESTYLERENDERING", grey, transparency, *[None] * 6, Ref(".NOTDEFINED."))
            styles = [self.add("SURFACESTYLE", style, Ref(".BOTH."), [look])]
            if self.is_old:
                styles = [self.add("PRESENTATIONSTYLEASSIGNMENT", styles)]
            self.add("STYLEDITEM", solid, styles, None)
        return solid

    def representation(self, items, identifier="Body"):
        return self.add("SHAPEREPRESENTATION", self.context, identifier, "SweptSolid", items)

    def element(self, kind, *items, name=None, storey=None, whole=None, material=None, aspects=None):
        """`aspects` gives some of the items by a name."""
        shape = (
            self.add("PRODUCTDEFINITIONSHAPE", None, None, [self.representation(items)]) if items else None
        )
        for aspect, item in (aspects or {}).items():
            self.add("SHAPEASPECT", [self.representation([item])], aspect, None, Ref(".U."), shape)
        placement = self.add("LOCALPLACEMENT", self.site_placement, self.axes())
        trailing = _TRAILING.get(kind, (1, 2))[0 if self.is_old else 1]
        element = self.rooted(kind, name, None, placement, shape, *[None] * trailing)
        if storey:
            self.rooted("RELCONTAINEDINSPATIALSTRUCTURE", None, [element], storey)
        if whole:
            self.rooted("RELAGGREGATES", None, whole, [element])
        if material:
            self.associate(element, material)
        return element

    def associate(self, element, material):
        material = material if isinstance(material, Ref) else self.material(material)
        self.rooted("RELASSOCIATESMATERIAL", None, [element], material)

    def opening(self, wall, low, high, filling=None):
        opening = self.element("OPENINGELEMENT", self.box(low, high))
        self.rooted("RELVOIDSELEMENT", None, wall, opening)
        if filling:
            self.rooted("RELFILLSELEMENT", None, opening, filling)

    def material(self, name):
        return self.add("MATERIAL", name, *[None] * (0 if self.is_old else 2))

    def layer_set(self, name, layers):
        entries = [
            self.add(
                "MATERIALLAYER",
                self.material(material),
                thickness * self.scale,
                *[None] * (1 if self.is_old else 5),
            )
            for material, thickness in layers
        ]
        return self.add("MATERIALLAYERSET", entries, name, *[None] * (0 if self.is_old else 1))

    def usage(self, layer_set, axis="AXIS2", sense="POSITIVE"):
        extent = [None] * (0 if self.is_old else 1)
        return self.add("MATERIALLAYERSETUSAGE", layer_set, Ref(f".{axis}."), Ref(f".{sense}."), 0.0, *extent)

    def constituents(self, name, members):
        """Each member is (its name, its material's name, its share)."""
        entries = [
            self.add("MATERIALCONSTITUENT", label, None, self.material(material), share, None)
            for label, material, share in members
        ]
        return self.add("MATERIALCONSTITUENTSET", name, None, entries)

    def text(self):
        header = (
            "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\n"
            f"FILE_NAME('','',(''),(''),'','','');\nFILE_SCHEMA(('{self.schema}'));\nENDSEC;\nDATA;\n"
        )
        return header + "\n".join(self.lines) + "\nENDSEC;\nEND-ISO-10303-21;\n"

    def write(self, path):
        path.write_text(self.text())
        return path


PARTITION = [("Gipskarton", 0.0125), ("Metallständer", 0.075), ("Gipskarton", 0.0125)]
FACADE = [("Klinker", 0.1), ("Mineralwolle", 0.08), ("Stahlbeton", 0.12)]


def house(**options):
    """Two storeys of 8 × 4 × 2.8 m. A partition with a door parts the lower one at x = 4.

    The south and north walls pass both storeys, and the south one has a window in each.
    """
    file = IfcFile(**options)
    lower = file.storey("Erdgeschoß", 0.0)
    upper = file.storey("1. OG", 3.0)
    attic = file.storey("Dach", 6.0)
    box = file.box
    file.element("SLAB", box((0, 0, -0.2), (8, 4, 0)), storey=lower, material="Stahlbeton")
    file.element("SLAB", box((0, 0, 2.8), (8, 4, 3)), storey=upper, material="Stahlbeton")
    roof = file.element("ROOF", storey=attic, material="Brettsperrholz CLT")
    file.element("SLAB", box((0, 0, 5.8), (8, 4, 6)), whole=roof)

    facade = file.layer_set("Außenwand", FACADE)
    south = file.element(
        "WALL", box((-0.3, -0.3, -0.2), (8.3, 0, 6)), storey=lower, material=file.usage(facade)
    )
    inward = file.usage(facade, sense="NEGATIVE")
    file.element("WALL", box((-0.3, 4, -0.2), (8.3, 4.3, 6)), storey=lower, material=inward)
    for storey, bottom in ((lower, -0.2), (upper, 2.9)):
        for x in (-0.3, 8):
            file.element(
                "WALL", box((x, 0, bottom), (x + 0.3, 4, bottom + 3.1)), storey=storey, material="Ziegel"
            )
        sill = bottom + 1.2
        frame = box((1, -0.2, sill), (3, -0.1, sill + 0.05), style="Alu")
        pane = box((1, -0.153, sill + 0.05), (3, -0.147, sill + 1.2), style="Blau", transparency=0.8)
        window = file.element("WINDOW", frame, pane, storey=storey)
        file.opening(south, (1, -0.4, sill), (3, 0.1, sill + 1.2), window)

    # The partition has its layers from its type.
    partition = file.element("WALL", box((3.95, 0, 0), (4.05, 4, 2.8)), storey=lower)
    wall_type = file.rooted("WALLTYPE", "Type", *[None] * 5, Ref(".NOTDEFINED."))
    file.associate(wall_type, file.layer_set("Trennwand", PARTITION))
    file.rooted("RELDEFINESBYTYPE", None, [partition], wall_type)
    door = file.element("DOOR", box((3.98, 2.8, 0), (4.02, 3.7, 2)), storey=lower)
    file.opening(partition, (3.9, 2.8, 0), (4.1, 3.7, 2), door)

    file.element("FURNISHINGELEMENT", box((7, 3.2, 3), (7.9, 3.9, 5)), storey=upper, material="Eiche")
    file.element("SPACE", box((0, 0, 0), (3.95, 4, 2.8)), whole=lower)
    file.element("SITE", box((-900, -900, -1), (900, 900, 1)), whole=file.project)
    return file
