"""Builds the oscillations of [response]."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from shockad_cli.ad.arrays import Array
from shockad_cli.ad.graph import Node
from shockad_cli.case.models import ResponseTable
from shockad_cli.case.physics import by_field, space_scope
from shockad_cli.problem.parameters import Parameters
from shockad_cli.reading import limits
from shockad_cli.reading.keys import CaseError, quoted, suggestion

KEY = ("response", "frequencies")


@dataclass(frozen=True)
class Oscillations:
    frequencies: Array
    delays: dict[str, Node]  # in x and y, by perturbed name


def _frequencies(entry: Any, parameters: Parameters) -> Array:
    if isinstance(entry, dict):
        span = by_field(KEY, entry, ("from", "to", "count"))
        for name in sorted({"from", "to", "count"} - span.keys()):
            raise CaseError((*KEY, name), "this is missing. Write { from = 0.01, to = 10, count = 40 }, or a list.")
        low, high = (parameters.fixed((*KEY, name), span[name], above=0, varies=True) for name in ("from", "to"))
        if high < low:
            raise CaseError(KEY, f"{low:g} to {high:g} does not ascend. Put the lower frequency first.")
        return np.geomspace(low, high, parameters.whole((*KEY, "count"), span["count"], 1, limits.FREQUENCIES))
    found = np.array(
        [parameters.fixed(KEY, text, varies=True) for text in (entry if isinstance(entry, list) else [entry])]
    )
    if (found < 0).any():
        raise CaseError(KEY, f"{found.min():g} is negative. Give frequencies of 0 or more.")
    return found


def build_oscillations(table: ResponseTable | None, parameters: Parameters, dimensions: int) -> Oscillations | None:
    if table is None:
        return None
    delays = {}
    for name, text in (table.delay or {}).items():
        if name not in parameters.perturbed:
            fix = suggestion(name, parameters.perturbed) if parameters.perturbed else ""
            raise CaseError(("response", "delay", name), f"{quoted(name)} is not in perturbation.parameters. {fix}")
        delays[name] = space_scope(parameters, dimensions).parse(("response", "delay", name), text)
    return Oscillations(_frequencies(table.frequencies, parameters), delays)
