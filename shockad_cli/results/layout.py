"""Each dataset of a result file with its axes, and the attributes."""

FORMAT_VERSION = 1
KINDS = ("run", "convergence", "optimization", "fit")
JSON_ATTRIBUTES = ("parameters", "warnings")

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
    **dict.fromkeys(("shock_tangent", "shock_error"), ("parameter", "shock_time", "shock")),
    **dict.fromkeys(("shock_left", "shock_right"), ("shock_time", "shock", "field")),
    "shock_kind": ("shock",),
    **dict.fromkeys(("objective_value", "objective_resolved"), ("objective",)),
    **dict.fromkeys(("objective_gradient", "objective_error"), ("objective", "parameter")),
    "adjoint": ("objective", "field", "x"),
    "gauge_history": ("gauge", "gauge_time", "field"),
    "gauge_tangent": ("parameter", "gauge", "gauge_time", "field"),
    **{f"arrival_{name}": ("arrival",) for name in ("gauge", "kind", "time", "time_error", "resolved")},
    **dict.fromkeys(("arrival_tangent", "arrival_error"), ("parameter", "arrival")),
    "parameter_std": ("parameter",),
    # An optimisation holds its best run, and these.
    **dict.fromkeys(("history_objective", "history_gradient_norm", "history_evaluations"), ("iteration",)),
    "history_parameter": ("iteration", "parameter"),
    # A fit holds all that, and these.
    **dict.fromkeys(("fit_standard_error", "fit_grid_error"), ("parameter",)),
    "fit_correlation": ("parameter", "other_parameter"),
    **{f"datum_{name}": ("datum",) for name in ("set", "at", "value", "sigma", "model", "start", "counted")},
}
CONVERGENCE_AXES: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in ("cells", "epsilon", "measure")},
    **{f"grid_{name}": ("cells",) for name in (*GRID_ERRORS, "message")},
    "order": ("measure",),
    **{f"epsilon_{name}": ("epsilon",) for name in (*EPSILON_ERRORS, "message")},
}


def axes_of(kind: str) -> dict[str, tuple[str, ...]]:
    return CONVERGENCE_AXES if kind == "convergence" else AXES
