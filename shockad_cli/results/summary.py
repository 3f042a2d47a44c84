"""The JSON summary of a result."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.results.layout import EPSILON_ERRORS, GRID_ERRORS

# What a summary does not need.
BULKY = (
    "solution",
    "tangent",
    "tangent_raw",
    "shifted",
    "adjoint",
    "gauge_history",
    "gauge_tangent",
    "response_tangent",
)


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _by_parameter(arrays: Mapping[str, Array], name: str, index: Any) -> dict[str, float | None]:
    if name not in arrays:
        return {}
    return dict(zip(arrays["parameter"].tolist(), map(_number, arrays[name][index]), strict=True))


def _flags(arrays: Mapping[str, Array], owner: str, index: Any, by_parameter: Any) -> dict[str, Any]:
    """Older results have one flag for all parameters."""
    resolved, names = (
        bool(arrays[f"{owner}_resolved"][index]),
        arrays["parameter"].tolist() if "parameter" in arrays else [],
    )
    if f"{owner}_resolved_by" in arrays:
        return {
            "resolved": resolved,
            "resolved_by": dict(zip(names, map(bool, arrays[f"{owner}_resolved_by"][by_parameter]), strict=True)),
        }
    has_derivatives = f"{owner}_tangent" in arrays or f"{owner}_gradient" in arrays
    return {"resolved": resolved, "resolved_by": dict.fromkeys(names if has_derivatives else (), resolved)}


def _std(arrays: Mapping[str, Array], name: str, index: Any) -> dict[str, float | None]:
    """To first order, from the derivatives in a dataset."""
    if "parameter_std" not in arrays:
        return {}
    return {"std": _number(np.linalg.norm(arrays[name][index] * arrays["parameter_std"])) if name in arrays else None}


def _gauges(arrays: Mapping[str, Array]) -> dict[str, Any]:
    def arrival(k: int) -> dict[str, Any]:
        return {
            "kind": str(arrays["arrival_kind"][k]),
            "time": float(arrays["arrival_time"][k]),
            "time_error": _number(arrays["arrival_time_error"][k]),
            "tangent": _by_parameter(arrays, "arrival_tangent", np.s_[:, k]),
            "error": _by_parameter(arrays, "arrival_error", np.s_[:, k]),
            **_flags(arrays, "arrival", k, np.s_[:, k]),
            **_std(arrays, "arrival_tangent", np.s_[:, k]),
        }

    return {
        str(name): {"arrivals": list(map(arrival, np.flatnonzero(arrays["arrival_gauge"] == rank).tolist()))}
        for rank, name in enumerate(arrays["gauge"])
    }


def _fit(arrays: Mapping[str, Array], attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **{name: _by_parameter(arrays, f"fit_{name}", ...) for name in ("standard_error", "grid_error")},
        "correlation": [list(map(_number, row)) for row in arrays["fit_correlation"]],
        "reduced_chi_square": _number(attrs["reduced_chi_square"]),
    }


def _constraints(arrays: Mapping[str, Array]) -> list[dict[str, Any]]:
    return [
        {
            "text": str(text),
            **{name: _number(arrays[f"constraint_{name}"][k]) for name in ("left", "right", "tolerance")},
            **{name: bool(arrays[f"constraint_{name}"][k]) for name in ("met", "active")},
        }
        for k, text in enumerate(arrays["constraint"])
    ]


def _shocks(arrays: Mapping[str, Array]) -> list[dict[str, Any]]:
    places = arrays["shock_position"][-1] if "shock_position" in arrays else np.empty(0)
    errors = arrays["shock_position_error"][-1] if "shock_position_error" in arrays else places * np.nan
    return [
        {
            "id": k,
            "kind": str(arrays["shock_kind"][k]),
            "position": float(places[k]),
            "position_error": _number(errors[k]),
            "tangent": _by_parameter(arrays, "shock_tangent", np.s_[:, -1, k]),
            "error": _by_parameter(arrays, "shock_error", np.s_[:, -1, k]),
            **_flags(arrays, "shock", (-1, k), np.s_[:, -1, k]),
            **_std(arrays, "shock_tangent", np.s_[:, -1, k]),
        }
        for k in np.argsort(places, kind="stable").tolist()
        if np.isfinite(places[k])
    ]


def _fronts(arrays: Mapping[str, Array]) -> list[dict[str, Any]]:
    if "front_id" not in arrays:
        return []
    last = arrays["front_time"] == arrays["time"][-1]
    ids, kinds, resolved = (arrays[f"front_{name}"][last] for name in ("id", "kind", "resolved"))
    by_parameter = list(zip(map(str, arrays.get("parameter", ())), arrays.get("front_resolved_by", ()), strict=False))
    return [
        {
            "id": k,
            "kind": str(kinds[ids == k][0]),
            "points": int((ids == k).sum()),
            "resolved_share": float(resolved[ids == k].mean()),
            "resolved_share_by": {name: float(row[last][ids == k].mean()) for name, row in by_parameter},
        }
        for k in np.unique(ids).tolist()
    ]


def _run(arrays: Mapping[str, Array], attrs: Mapping[str, Any]) -> dict[str, Any]:
    objectives = {
        str(name): {
            "value": _number(arrays["objective_value"][k]),
            "value_error": _number(arrays["objective_value_error"][k]) if "objective_value_error" in arrays else None,
            "gradient": _by_parameter(arrays, "objective_gradient", k),
            "error": _by_parameter(arrays, "objective_error", k),
            **_flags(arrays, "objective", k, k),
            **_std(arrays, "objective_gradient", k),
        }
        for k, name in enumerate(arrays.get("objective", ()))
    }
    return {
        "status": attrs["status"],
        "time": float(arrays["time"][-1]),
        "steps": attrs["steps"],
        **({"steady": attrs["steady"]} if "steady" in attrs else {}),
        "cells": [len(arrays[f"node_{axis}"]) - 1 for axis in ("s1", "s2")] if "y" in arrays else len(arrays["x"]),
        "seconds": attrs["seconds"],
        "resumed_from": attrs.get("resumed_from"),
        "parameters": attrs["parameters"],
        "shocks": _shocks(arrays),
        **({"fronts": _fronts(arrays)} if "y" in arrays else {}),
        **({"gauges": _gauges(arrays)} if "gauge" in arrays else {}),
        "objectives": objectives,
        "warnings": attrs["warnings"],
    }


def _response(arrays: Mapping[str, Array]) -> dict[str, Any]:
    def curves(index: tuple[int, int]) -> dict[str, Any]:
        numbers = {name: list(map(_number, arrays[f"response_{name}"][index])) for name in ("gain", "phase", "error")}
        return numbers | {"resolved": list(map(bool, arrays["response_resolved"][index]))}

    objectives = {
        str(name): {str(label): curves((row, column)) for column, label in enumerate(arrays["parameter"])}
        for row, name in enumerate(arrays.get("objective", ()))
    }
    return {"frequencies": arrays["frequency"].tolist(), "objectives": objectives}


def _rows(arrays: Mapping[str, Array], axis: str, study: str, columns: tuple[str, ...]) -> list[dict[str, Any]]:
    rows = []
    for k, key in enumerate(arrays[axis].tolist() if axis in arrays else ()):
        rows.append({axis: key, **{name: _number(arrays[f"{study}_{name}"][k]) for name in columns}})
        if message := str(arrays[f"{study}_message"][k]):
            rows[-1]["message"] = message
    return rows


def summarise(arrays: Mapping[str, Array], attrs: Mapping[str, Any]) -> dict[str, Any]:
    if attrs["kind"] == "convergence":
        return {
            **{name: attrs[name] for name in ("status", "reference", "field", "parameter", "seconds")},
            "grid": _rows(arrays, "cells", "grid", GRID_ERRORS),
            "orders": dict(zip(arrays["measure"].tolist(), map(_number, arrays["order"]), strict=True)),
            "epsilon": _rows(arrays, "epsilon", "epsilon", EPSILON_ERRORS),
            "warnings": attrs["warnings"],
        }
    if attrs["kind"] in ("optimization", "fit"):
        search = {
            "iterations": attrs["iterations"],
            "evaluations": attrs["evaluations"],
            "converged": bool(attrs["converged"]),
            **({"constraints": _constraints(arrays)} if "constraint" in arrays else {}),
        }
        return _run(arrays, attrs) | search | ({"fit": _fit(arrays, attrs)} if attrs["kind"] == "fit" else {})
    return _run(arrays, attrs) | ({"response": _response(arrays)} if attrs["kind"] == "response" else {})
