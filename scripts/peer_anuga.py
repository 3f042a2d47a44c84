"""A peer of the benchmark: a flood of the made-up valley in ANUGA, with its default algorithm."""

import time

import anuga
import numpy as np
from made_up_valley import SIZE, ground, outlines
from matplotlib.path import Path

HOUSE = 6  # metres: a house is ground that the water does not reach


def flood(cell, end, discharge, inlet, manning, gauges):
    """The levels at the gauges at the end, the volume, the number of triangles, and the seconds of the solve alone.

    A triangle has the area of a square `cell`. The discharge wells up along the west side, between the y of `inlet`.
    """
    domain = anuga.rectangular_cross_domain(*(SIZE / (2 * cell)).round().astype(int).tolist(), *SIZE.astype(float))
    domain.set_store(False)
    domain.set_evolve_max_timestep(0.5 * cell)  # on dry ground, its first step would otherwise be the whole run
    centres = domain.get_centroid_coordinates()
    built = np.any([Path(outline).contains_points(centres) for outline in outlines()], axis=0)
    bed = ground(*centres.T) + HOUSE * built
    for name, values in (("elevation", bed), ("stage", bed), ("friction", manning)):
        domain.set_quantity(name, values, location="centroids")
    domain.set_boundary(dict.fromkeys(("left", "right", "bottom", "top"), anuga.Reflective_boundary(domain)))
    anuga.Inlet_operator(domain, [[0.7 * cell, y] for y in inlet], Q=discharge)
    began = time.perf_counter()
    for _ in domain.evolve(yieldstep=end, finaltime=end):
        pass
    seconds = time.perf_counter() - began
    levels = domain.quantities["stage"].get_values(interpolation_points=list(gauges))
    return levels, domain.get_water_volume(), len(centres), seconds
