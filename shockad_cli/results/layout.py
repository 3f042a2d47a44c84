"""Each dataset of a result file with its axes, and the attributes."""

from collections.abc import Collection

FORMAT_VERSION = 1
PLANE_FORMAT_VERSION = 2  # a result in two dimensions, which a reader of version 1 would misread
KINDS = ("run", "convergence", "optimization", "fit", "response")
JSON_ATTRIBUTES = ("parameters", "warnings", "steady")

GRID_ERRORS = ("solution", "tangent", "shock_position", "shock_tangent", "shifted")
EPSILON_ERRORS = ("no_ad", "black_box", "shock_ad", "base")

COORDINATES = ("x", "time", "shock_time", "shock", "field", "parameter", "objective", "iteration")
AXES: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in (*COORDINATES, "gauge", "gauge_time", "arrival", "other_parameter", "datum")},
    "solution": ("time", "field", "x"),
    **dict.fromkeys(("tangent", "tangent_raw"), ("parameter", "time", "field", "x")),
    "epsilon": ("parameter",),
    "shifted": ("parameter", "field", "x"),
    **dict.fromkeys(
        ("shock_position", "shock_position_error", "shock_width", "shock_resolved"), ("shock_time", "shock")
    ),
    **dict.fromkeys(("shock_tangent", "shock_error", "shock_resolved_by"), ("parameter", "shock_time", "shock")),
    **dict.fromkeys(("shock_left", "shock_right"), ("shock_time", "shock", "field")),
    "shock_kind": ("shock",),
    **dict.fromkeys(("objective_value", "objective_value_error", "objective_resolved"), ("objective",)),
    **dict.fromkeys(("objective_gradient", "objective_error", "objective_resolved_by"), ("objective", "parameter")),
    "adjoint": ("objective", "field", "x"),
    "maximum_field": ("maximum_field",),
    "maximum": ("maximum_field", "x"),
    "maximum_tangent": ("parameter", "maximum_field", "x"),
    **dict.fromkeys(("solid", "bed"), ("x",)),
    "gauge_history": ("gauge", "gauge_time", "field"),
    "gauge_tangent": ("parameter", "gauge", "gauge_time", "field"),
    **{f"arrival_{name}": ("arrival",) for name in ("gauge", "kind", "time", "time_error", "resolved")},
    **dict.fromkeys(("arrival_tangent", "arrival_error", "arrival_resolved_by"), ("parameter", "arrival")),
    "parameter_std": ("parameter",),
    # A response holds its steady run, and these.
    **{name: (name,) for name in ("frequency", "part")},
    "response_done": ("frequency",),
    **{f"response_{name}": ("objective", "parameter", "frequency") for name in ("gain", "phase", "error", "resolved")},
    "response_tangent": ("parameter", "frequency", "part", "field", "x"),
    "response_shock_tangent": ("parameter", "frequency", "part", "shock"),
    # An optimisation holds its best run, and these.
    **dict.fromkeys(("history_objective", "history_gradient_norm", "history_evaluations"), ("iteration",)),
    "history_parameter": ("iteration", "parameter"),
    "constraint": ("constraint",),
    **{f"constraint_{name}": ("constraint",) for name in ("left", "right", "tolerance", "met", "active")},
    **dict.fromkeys(("history_constraint_left", "history_constraint_right"), ("iteration", "constraint")),
    # A fit holds all that, and these.
    **dict.fromkeys(("fit_standard_error", "fit_grid_error", "fit_widening"), ("parameter",)),
    "fit_correlation": ("parameter", "other_parameter"),
    **{f"datum_{name}": ("datum",) for name in ("set", "at", "value", "sigma", "model", "start", "counted")},
}
CONVERGENCE_AXES: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in ("cells", "epsilon", "measure")},
    **{f"grid_{name}": ("cells",) for name in (*GRID_ERRORS, "message")},
    "order": ("measure",),
    **{f"epsilon_{name}": ("epsilon",) for name in (*EPSILON_ERRORS, "message")},
}


GRADIENT_BY = "gradient_by_"  # and a raster's name
FRONT_COLUMNS = ("time", "id", "kind", "x", "y", "resolved")
PLANE_AXES: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in ("front_point", "component", "node_s1", "node_s2", "row", "column")},
    **{f"front_{name}": ("front_point",) for name in FRONT_COLUMNS},
    **{f"surface_{name}": ("surface_point",) for name in ("point", "x", "y", "cp")},
    "start_surface_cp": ("surface_point",),
    "surface_cp_tangent": ("parameter", "surface_point"),
    "surface_sensitivity": ("objective", "surface_point"),
    "side_face": ("side_face",),
    "side_segment": ("side_face",),
    "response_front_tangent": ("parameter", "frequency", "part", "front_point"),
    "front_normal": ("front_point", "component"),
    **dict.fromkeys(("front_tangent", "front_error", "front_resolved_by"), ("parameter", "front_point")),
    **dict.fromkeys(("node_x", "node_y", "start_node_x", "start_node_y"), ("node_s2", "node_s1")),
    **dict.fromkeys(("start_gradient", "best_gradient"), ("parameter",)),
}


def axes_of(kind: str, datasets: Collection[str] = ()) -> dict[str, tuple[str, ...]]:
    """The names of the `datasets` tell a line from a rectangle and a map."""
    if kind == "convergence" or "y" not in datasets:
        return CONVERGENCE_AXES if kind == "convergence" else AXES
    space = ("s2", "s1") if "s1" in datasets else ("y", "x")
    spread = {name: (*axes[:-1], *space) if axes[-1] == "x" else axes for name, axes in AXES.items()}
    maps = {name: ("objective", "row", "column") for name in datasets if name.startswith(GRADIENT_BY)}
    return spread | {"x": space, "y": space} | {name: (name,) for name in space} | PLANE_AXES | maps
