"""From the tables of a file to a case, on a line or in a plane."""

from pathlib import Path
from typing import Any

from shockad_cli.case.case import Case, line_case
from shockad_cli.case.checks import checked
from shockad_cli.case.common import AnyCase
from shockad_cli.case.models import validated
from shockad_cli.case.physics import equation_keys
from shockad_cli.case.tables import table_points
from shockad_cli.equations import EQUATIONS
from shockad_cli.problem.parameters import Parameters, check_names
from shockad_cli.reading.keys import Key

PLANE_NAMES = ("y", "nx", "ny", "s1", "s2")


def build_case(content: dict[str, Any], folder: Path, notes: tuple[str, ...] = ()) -> AnyCase:
    """`folder` is where the case's CSV files are. `notes` are those of files that are already inlined."""
    file = validated(content)
    keys, plane = equation_keys(file.equation), isinstance(file.grid.cells, list)
    groups: dict[Key, Any] = {
        ("equation", "fields"): keys.get("fields", ()),
        ("parameters",): file.parameters,
        ("tables",): file.tables,
        ("objectives",): file.objectives,
    }
    kind = EQUATIONS[keys["name"]]
    check_names(groups, (plane and kind.plane_fields) or getattr(kind, "fields", ()), PLANE_NAMES if plane else ())
    points, new_notes = table_points(file.tables, folder)
    parameters = Parameters(file.parameters, points, file.perturbation.parameters)
    tables = file.model_dump(exclude_none=True) | {"equation": keys}
    tables["tables"] = {name: {"at": at.tolist(), "values": values.tolist()} for name, (at, values) in points.items()}
    if not plane:
        return line_case(file, tables, parameters, (*notes, *new_notes))
    from shockad_cli.case.plane import plane_case

    return plane_case(file, tables, parameters, (*notes, *new_notes))


def checked_case(content: dict[str, Any], folder: Path, notes: tuple[str, ...] = ()) -> AnyCase:
    case = build_case(content, folder, notes)
    if isinstance(case, Case):
        return checked(case)
    from shockad_cli.case.plane_checks import checked_plane

    return checked_plane(case)
