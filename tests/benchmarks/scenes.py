"""Scenes for the benchmarks."""

import polgraph as pg


def office_floor(length=40.0, tile_size=0.56):
    """A floor 20 m wide: a corridor between two rows of 4 m offices with open doors. 40 m is 10,000 tiles."""
    walls = []
    for x in range(0, int(length), 4):
        for near, far in ((9.0, 0.0), (11.0, 20.0)):
            walls.append([(x + 1.0, near), (x + 4.0, near)])
            if x:
                walls.append([(x, near), (x, far)])
    scene = pg.Scene()
    outline = [(0, 0), (length, 0), (length, 20), (0, 20)]
    scene.add_floor_plan(height=2.7, outline=outline, walls=walls, materials={"partitions": "brick"})
    scene.add_transmitter("tx", (length / 2 - 0.7, 10.1, 2.3), pg.dipoles((0, 90)))
    scene.add_receiver("rx", (length / 2 - 1.6, 4.2, 1.1), pg.dipoles((0, 90)))
    return pg.Simulation(scene, pg.SurfacesModel(tile_size=tile_size), pg.Band(2.3e9, 2.7e9, points=201))
