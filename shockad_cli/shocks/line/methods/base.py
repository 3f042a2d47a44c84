"""The interface of a shock method. With nothing overridden, it is black-box AD."""

from collections.abc import Iterator, Sequence

from shockad_cli.ad.arrays import Array
from shockad_cli.problem.line import LineProblem
from shockad_cli.results.restart import Record
from shockad_cli.shocks.line.jumps import Jump, Sample
from shockad_cli.shocks.line.paths import Path


class ShockMethod:
    jumps: Sequence[Jump] = ()  # as read out at the last sample

    def __init__(self, problem: LineProblem) -> None:
        self.problem = problem

    @property
    def is_quiet(self) -> bool:
        """Whether nothing is happening that needs frequent samples."""
        return False

    def begin(self, steps: float) -> None:
        """Before the first sample of a run of about so many steps."""

    def observe(self, sample: Sample) -> None:
        """Find the jumps of a sample, and add them to their paths."""

    def smooth_tangent(self, sample: Sample, raw: Array) -> Array:
        """v at the sample observed last, from the raw tangent of the fields as (direction, field, cell)."""
        return raw

    def paths(self, times: list[float]) -> list[Path]:
        """At the end of a run with these sample times, in the order of their ids."""
        return []

    def shift(self, moved: Array, path: Path, distance: float) -> None:
        """Move the end of a path in `moved`, which holds u + εv as (field, cell)."""

    def warnings(self, paths: list[Path]) -> Iterator[str]:
        """Those that only this method has."""
        return iter(())

    def saved(self) -> Record:
        return {}

    def restore(self, record: Record) -> None:
        """Go on from what `saved` gave."""
