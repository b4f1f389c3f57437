"""A plain Monte Carlo tracer of power, with no tiles or images: another way to the expected profile."""

import numpy as np

from polgraph.models.surfaces.walls import Walls
from polgraph.scene.slab import REFLECT, mean_power, permittivities
from tests.rooms import C


def unit_vectors(rng, count):
    vectors = rng.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def photon_profile(scene, frequency, edges, count=200_000, radius=0.35, fade=2.5, mean_reflectance=False):
    """The power between delay `edges` that an isotropic source gives a sphere round the receiver."""
    walls, rng = Walls(scene._geometry, frequency), np.random.default_rng(0)
    epsilon = permittivities(walls.slabs, np.array([frequency]))[:, 0]
    thickness = walls.thickness
    at, k = np.tile(scene.transmitters["tx"].position, (count, 1)), unit_vectors(rng, count)
    weight, travelled, total = np.full(count, 1 / count), np.zeros(count), np.zeros(len(edges) - 1)
    for _ in range(60):
        hits = walls.crossings.first(at, k, np.full(len(at), 1e3))
        reach = np.full(len(at), 1e3)
        reach[hits.ray] = hits.distance
        offset = scene.receivers["rx"].position - at
        along = (offset * k).sum(axis=1)
        caught = ((offset**2).sum(axis=1) - along**2 < radius**2) & (along > 0) & (along < reach)
        total += np.histogram((travelled + along)[caught] / C, edges, weights=weight[caught])[0]

        k, face, slab = k[hits.ray], hits.face, walls.slab_of[hits.face]
        at, travelled = at[hits.ray] + hits.distance[:, None] * k, travelled[hits.ray] + hits.distance
        normal = walls.geometry.normals[face]
        cosine = (k * normal).sum(axis=1)
        normal = -normal * np.sign(cosine)[:, None]
        reflected = mean_power(REFLECT, epsilon[slab], np.abs(cosine), thickness[slab], frequency)
        reflected = walls.reflectance[face] if mean_reflectance else reflected
        reflected *= walls.crossings.leaving(k, face) <= 0
        kept = reflected + walls.passed(k, face)
        weight, turns = weight[hits.ray] * kept, rng.random(len(k)) * kept < reflected
        rough = normal + unit_vectors(rng, len(k))
        rough /= np.linalg.norm(rough, axis=1, keepdims=True)
        mirror = k + 2 * np.abs(cosine)[:, None] * normal
        k = np.where(
            turns[:, None], np.where(rng.random((len(k), 1)) < walls.smooth[face, None], mirror, rough), k
        )
        at = at + np.where(turns[:, None], 1e-4, -1e-4) * normal
        # Photons are split or dropped so that late, weak ones stay as many as early, strong ones.
        worth = weight * np.exp(travelled / fade) * (travelled < C * edges[-1])
        if worth.sum() < 1e-3:
            break
        picked = np.searchsorted(
            np.cumsum(worth), (np.arange(count) + rng.random()) * worth.sum() / count * (1 - 1e-9)
        )
        at, k, travelled = at[picked], k[picked], travelled[picked]
        weight = weight[picked] / worth[picked] * worth.sum() / count
    return total / (np.pi * radius**2) * (C / frequency) ** 2 / (4 * np.pi)
