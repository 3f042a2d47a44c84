"""Summaries for the terminal."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shockad_cli.cli.common import print_json

if TYPE_CHECKING:
    from shockad_cli.results.result import Result

SHOWN = 8  # parameters or runs; the rest are in --json
FREQUENCIES = 24  # of a response
WIDTH = 80  # of a terminal


def _text(value: Any, form: str = ".6g") -> str:
    return "–" if value is None else format(value, form) if isinstance(value, float) else str(value)


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> list[str]:
    cells = [list(header), *([_text(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)]


def _print_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    click.echo("\n".join(_table(header, rows)))


def _shortened(rows: Sequence[Sequence[Any]]) -> Sequence[Sequence[Any]]:
    if len(rows) <= SHOWN:
        return rows
    return [*rows[:SHOWN], [f"… {len(rows) - SHOWN} more", *[""] * (len(rows[0]) - 1)]]


def _with_derivatives(
    head: list[Any], derivatives: dict[str, Any], entry: dict[str, Any], columns: int
) -> Iterator[list[Any]]:
    flags = {name: "yes" if flag else "NO" for name, flag in entry["resolved_by"].items()}
    lines = [
        [name, value, _text(entry["error"].get(name), ".1e"), flags.get(name)] for name, value in derivatives.items()
    ]
    shown = [list(line) for line in _shortened(lines)] or [["", "", "", "yes" if entry["resolved"] else "NO"]]
    if hidden := [line[-1] for line in lines[SHOWN:]]:
        shown[-1][-1] = f"NO for {hidden.count('NO')}" if "NO" in hidden else "yes"
    for rank, line in enumerate(shown):
        yield [*([""] * len(head) if rank else head), *line[:columns], line[-1]]


def _entry_table(
    header: list[str], entries: list[tuple[list[Any], dict[str, Any], dict[str, Any]]], symbol: str
) -> list[str]:
    columns = 3 if any(entry["error"] for _, _, entry in entries) else 2 if any(each for _, each, _ in entries) else 0
    rows = [row for entry in entries for row in _with_derivatives(*entry, columns)]
    return _table([*header, *["by", symbol, "± error"][:columns], "resolved"], rows)


def _jump_table(shocks: list[dict[str, Any]]) -> list[str]:
    """With the error of each position, if the result has those and the lines have room."""
    header = ["jump", "kind", "position", "± error"]
    heads = [[each["id"], each["kind"], each["position"], _text(each["position_error"], ".1e")] for each in shocks]

    def lines(columns: int) -> list[str]:
        entries = [(head[:columns], each["tangent"], each) for head, each in zip(heads, shocks, strict=True)]
        return _entry_table(header[:columns], entries, "ξ")

    known, full = any(each["position_error"] is not None for each in shocks), lines(len(header))
    return full if known and max(map(len, full)) <= WIDTH else lines(len(header) - 1)


def _front_lines(front: dict[str, Any], result: Result) -> Iterator[list[str]]:
    """For each parameter: the range of ξ over the points that it resolves, the largest error there, and their share."""
    own = (result["front_time"] == result["time"][-1]) & (result["front_id"] == front["id"])
    for rank, name in enumerate(result["parameter"].tolist()[:SHOWN]):
        # Older results have one flag for all parameters.
        flags = result["front_resolved_by"][rank] if "front_resolved_by" in result else result["front_resolved"]
        chosen, figures = own & (flags > 0), ["", "", ""]
        if chosen.any():
            rates, errors = result["front_tangent"][rank, chosen], result["front_error"][rank, chosen]
            figures = [f"{rates.min():.4g}", f"{rates.max():.4g}", f"{errors.max():.1e}"]
        yield [name, *figures, f"{chosen.sum() / own.sum():.0%}"]


def _print_fronts(fronts: list[dict[str, Any]], result: Result) -> None:
    """A front with no resolved point takes one line."""
    rows, ranges = [], ["by", "ξ from", "to", "± error"] if "front_tangent" in result else []
    for front in fronts[: 2 * SHOWN]:
        head, lines = [front["id"], front["kind"], front["points"]], list(_front_lines(front, result)) if ranges else []
        if not any(line[1] for line in lines):
            lines = [[*[""] * len(ranges), f"{front['resolved_share']:.0%}"]]
        rows += [[*([""] * len(head) if rank else head), *line] for rank, line in enumerate(lines)]
    _print_table(["front", "kind", "points", *ranges, "resolved"], rows)
    if len(fronts) > 2 * SHOWN:
        click.echo(f"… {len(fronts) - 2 * SHOWN} more")


def _print_search(summary: dict[str, Any], result: Result) -> None:
    history, fit = result["history_parameter"], summary.get("fit")
    columns = {"parameter": result["parameter"], "start": history[0], "best": history[-1]}
    if fit:
        noise, grid = result["fit_standard_error"], result["fit_grid_error"]
        errors = {"± noise": noise, "± grid": grid, "± both": (noise**2 + grid**2) ** 0.5}
        columns |= {name: [f"{each:.2g}".replace("nan", "–") for each in row] for name, row in errors.items()}
    _print_table(list(columns), _shortened(list(zip(*columns.values(), strict=True))))
    if "constraints" in summary:
        rows = [
            [
                each["text"],
                each["left"],
                each["right"],
                "yes" if each["met"] else "NO",
                "yes" if each["active"] else "no",
            ]
            for each in summary["constraints"]
        ]
        _print_table(["constraint", "left", "right", "met", "active"], rows)
    if fit and 1 < len(names := result["parameter"].tolist()) <= SHOWN:
        lines = [
            [name, *(_text(each, ".3f") for each in row)] for name, row in zip(names, fit["correlation"], strict=True)
        ]
        _print_table(["correlation", *names], lines)
    if fit:
        click.echo(f"\nreduced χ² {_text(fit['reduced_chi_square'], '.3g')}")
    if "fit_widening" in result and (widening := result["fit_widening"].max()) > 1:
        click.echo(f"The model does NOT match the data, so ± noise was widened up to {widening:.3g}-fold.")


def _print_deviations(summary: dict[str, Any], arrivals: list[tuple[str, dict[str, Any]]]) -> None:
    entries = [(f"jump {each['id']}", each["position"], each) for each in summary["shocks"]]
    entries += [(f"{each['kind']} at {gauge}", each["time"], each) for gauge, each in arrivals]
    entries += [(name, each["value"], each) for name, each in summary["objectives"].items()]
    if rows := [[name, value, _text(each["std"], ".2g")] for name, value, each in entries if "std" in each]:
        _print_table(["from [uncertainty]", "value", "std"], rows)


def _print_run(summary: dict[str, Any], result: Result) -> None:
    cells = " × ".join(map(str, summary["cells"])) if "fronts" in summary else summary["cells"]
    resumed = "" if summary["resumed_from"] is None else f", resumed from t = {summary['resumed_from']:.6g}"
    course = f"t = {summary['time']:.6g}, {cells} cells, {summary['steps']} steps"
    if summary.get("steady", {}).get("solver") == "newton":
        course = f"steady, {cells} cells, {summary['steps']} steps of Newton's method"
        resumed = resumed and ", resumed"
    click.echo(f"{summary['result']}: {course}, {summary['seconds']:.3g} s{resumed}")
    if "converged" in summary:
        verdict = "converged" if summary["converged"] else "NOT converged"
        click.echo(f"{verdict} at iteration {summary['iterations']}, evaluation {summary['evaluations']}")
        _print_search(summary, result)
    if summary["shocks"]:
        click.echo("\n".join(_jump_table(summary["shocks"])))
    elif summary.get("fronts"):
        _print_fronts(summary["fronts"], result)
    elif "shock" in result or "front_id" in result:
        click.echo("\nno jumps at the end")
    arrivals = [(name, each) for name, gauge in summary.get("gauges", {}).items() for each in gauge["arrivals"]]
    if arrivals:
        entries = [([name, each["kind"], each["time"]], each["tangent"], each) for name, each in arrivals]
        click.echo("\n".join(_entry_table(["gauge", "arrival", "time"], entries, "derivative")))
    if objectives := summary["objectives"]:
        columns = 3 if any(each["value_error"] is not None for each in objectives.values()) else 2
        heads = [[name, each["value"], _text(each["value_error"], ".1e")] for name, each in objectives.items()]
        entries = [
            (head[:columns], each["gradient"], each) for head, each in zip(heads, objectives.values(), strict=True)
        ]
        click.echo("\n".join(_entry_table(["objective", "value", "± error"][:columns], entries, "gradient")))
    _print_deviations(summary, arrivals)


def _print_convergence(summary: dict[str, Any], result: Result) -> None:
    against = (
        "the exact solution"
        if summary["reference"] == "exact"
        else f"finer runs, on {result.attrs['reference_cells']} cells"
    )
    by = f" and its derivatives by {summary['parameter']}" if summary["parameter"] else ""
    click.echo(f"{summary['result']}: errors of {summary['field']}{by}, against {against}")
    if summary["grid"]:
        rows = [[row["cells"], *(_text(row[name], ".3e") for name in summary["orders"])] for row in summary["grid"]]
        _print_table(
            ["cells", "solution", "v", "position", "ξ", "shift"],
            [*rows, ["order", *(_text(order, ".2f") for order in summary["orders"].values())]],
        )
    if summary["epsilon"]:
        rows = [[_text(value, ".4g") for name, value in row.items() if name != "message"] for row in summary["epsilon"]]
        _print_table(["ε", "no AD", "black-box AD", "shock AD", "base"], rows)
        click.echo("(L1 errors divided by ε)")


def _print_response(response: dict[str, Any]) -> None:
    """Of many frequencies, some that are evenly spread."""
    frequencies = response["frequencies"]
    shown = sorted({round(rank * (len(frequencies) - 1) / (FREQUENCIES - 1)) for rank in range(FREQUENCIES)})
    for name, by_parameter in list(response["objectives"].items())[:SHOWN]:
        rows = [
            [
                label if rank == 0 else "",
                _text(frequencies[rank], ".4g"),
                curve["gain"][rank],
                _text(curve["error"][rank], ".1e"),
                _text(curve["phase"][rank], ".1f"),
                "yes" if curve["resolved"][rank] else "NO",
            ]
            for label, curve in list(by_parameter.items())[:SHOWN]
            for rank in shown
        ]
        _print_table([f"{name} by", "f", "gain", "± error", "phase (°)", "resolved"], rows)
    if len(shown) < len(frequencies):
        click.echo(f"({len(shown)} of {len(frequencies)} frequencies; --json has all)")


def announce(result: Result, path: Path, as_json: bool, quiet: bool, failure: str = "") -> None:
    summary = {"result": str(path), **result.summary()}
    if as_json:
        print_json(summary)
    elif not quiet:
        (_print_convergence if result.attrs["kind"] == "convergence" else _print_run)(summary, result)
        if "response" in summary:
            _print_response(summary["response"])
    for warning in summary["warnings"]:
        if warning != failure:
            click.echo(f"Warning: {warning}", err=True)


def print_sweep(rows: list[dict[str, Any]], kept: int, path: Path) -> None:
    counts = ", ".join(f"{count} {status}" for status, count in Counter(row["status"] for row in rows).items())
    click.echo(f"{path}: {counts} ({kept} kept from before)" if kept else f"{path}: {counts}")
    columns = list(dict.fromkeys(name for row in rows for name in row["numbers"]))
    names = columns[:4]
    lines = [
        [row["run"], row["status"], *row["varied"].values(), *map(row["numbers"].get, names)]
        for row in rows[: 2 * SHOWN]
    ]
    _print_table(["run", "status", *rows[0]["varied"], *names], lines)
    if len(rows) > len(lines):
        click.echo(f"… {len(rows) - len(lines)} more")
    if len(columns) > len(names):
        click.echo(f"({path.name} has more columns)")
