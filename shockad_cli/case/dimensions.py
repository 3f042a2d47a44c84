"""Refuses the keys that belong to the other number of dimensions."""

from collections.abc import Mapping
from typing import Any

from shockad_cli.case.models import CaseFile
from shockad_cli.case.values import AIRFOIL_SURFACES
from shockad_cli.problem.methods import METHOD_KINDS
from shockad_cli.reading.keys import CaseError, Key, matching
from shockad_cli.schemes.boundaries import SIDES


def refuse_plane_keys(tables: Mapping[str, Any]) -> None:
    entries: list[tuple[Key, Any]] = [((name,), tables[name]) for name in ("grid", "equation", "boundary")]
    entries += [((name, own), each) for name in ("gauges", "objectives") for own, each in tables.get(name, {}).items()]
    if "free_stream" in tables:
        raise CaseError(("free_stream",), "this is for two dimensions. Remove it, or give grid.cells two numbers.")
    if not matching("region", tables["equation"].get("fields", ())):
        for index in (index for index, piece in enumerate(tables["initial"]) if matching("region", piece)):
            fix = "End the piece with `until`, or give grid.cells two numbers."
            raise CaseError(("initial", index, "region"), f"this is for two dimensions. {fix}")
    for key, table in [(key, table) for key, table in entries if isinstance(table, dict)]:
        for name, value in table.items():
            pair = name in ("speed", *SIDES) and isinstance(value, list)
            if (
                name
                in ("y", "map", "block", "airfoil", "far", "displace", "solid", "raster", "flux_y", "line", *SIDES[2:])
                or pair
                or (name in ("symmetry", "over") and value in ("axial", "solid", *SIDES, *AIRFOIL_SURFACES))
            ):
                raise CaseError((*key, name), "this is for two dimensions. Remove it, or give grid.cells two numbers.")


def refuse_line_keys(file: CaseFile, keys: Mapping[str, Any]) -> None:
    name, probes = keys["name"], "follows single points along one axis by probes, and a front is a curve"
    refusals: list[tuple[Any, Key, str]] = [
        (
            name in ("traffic", "buckley-leverett"),
            ("equation", "name"),
            f'{name} has one dimension. Use "custom", with flux and flux_y.',
        ),
        ("area" in keys, ("equation", "area"), "a duct's area is for one dimension. Give its shape as grid.map."),
        (
            name == "custom" and "flux_y" not in keys,
            ("equation", "flux_y"),
            "two dimensions need this. Add the flux of each field along y.",
        ),
        (
            name == "advection" and not isinstance(keys.get("speed"), list),
            ("equation", "speed"),
            "two dimensions need two numbers. Write speed = [along x, along y].",
        ),
        (
            METHOD_KINDS[file.shocks.method].has_probes,
            ("shocks", "method"),
            f'this method {probes}. In two dimensions, use "conservative".',
        ),
        (
            file.shocks.C is not None or file.shocks.alpha is not None,
            ("shocks",),
            "C and alpha are for one dimension. In two, each point of a front has its own δ. Remove them.",
        ),
        (
            file.scheme.flux == "lax-friedrichs",
            ("scheme", "flux"),
            'its dissipation is unstable on two axes. Use "rusanov".',
        ),
        (
            file.exact,
            ("exact",),
            "this is for one dimension. Remove it: in two, `convergence` compares with a finer run.",
        ),
        (
            file.grid.symmetry in ("cylindrical", "spherical"),
            ("grid", "symmetry"),
            'this is for one dimension. Use "axial".',
        ),
    ]
    for name, gauge in (file.gauges or {}).items():
        refusals.append(
            (gauge.y is None, ("gauges", name, "y"), "this is missing. In two dimensions a gauge has x and y.")
        )
    for applies, key, message in refusals:
        if applies:
            raise CaseError(key, message)
