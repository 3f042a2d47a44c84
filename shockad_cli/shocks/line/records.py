"""Tracks and read-outs to and from the records of a restart point."""

from collections.abc import Sequence

from shockad_cli.results.restart import Record, record_of
from shockad_cli.shocks.line.comparison import Comparison
from shockad_cli.shocks.line.detection import SteepPlace
from shockad_cli.shocks.line.jumps import Jump, JumpFinder
from shockad_cli.shocks.line.life_cycle import Status, Track
from shockad_cli.shocks.line.paths import PathPoint
from shockad_cli.shocks.readout import Reading
from shockad_cli.shocks.window import Window


def point_records(points: list[PathPoint]) -> list[Record]:
    return [record_of("point", point) for point in points]


def _track_record(track: Track) -> Record:
    front, points = record_of("front", track.front), point_records(track.points)
    return record_of(
        "track",
        track,
        front=front,
        stage=track.stage.value,
        comparison=track.comparison and record_of("comparison", track.comparison),
        points=points,
    )


def _track(record: Record) -> Track:
    points = [PathPoint(**point) for point in record["points"]]
    parts: Record = {"front": SteepPlace(**record["front"]), "stage": Status(record["stage"]), "points": points}
    parts["comparison"] = record["comparison"] and Comparison(**record["comparison"])
    return Track(**record | parts)


def finder_record(finder: JumpFinder, jumps: Sequence[Jump]) -> Record:
    tracker = finder.tracker

    def jump_record(jump: Jump) -> Record:
        reading = record_of("reading", jump.reading, window=record_of("window", jump.reading.window))
        return record_of(
            "jump",
            jump,
            track=tracker.alive.index(jump.track),
            reading=reading,
            coarse=jump.coarse and record_of("window", jump.coarse),
        )

    alive, ended = ([_track_record(track) for track in tracks] for tracks in (tracker.alive, tracker.ended))
    return record_of("tracker", tracker, alive=alive, ended=ended, jumps=list(map(jump_record, jumps)))


def restore_finder(finder: JumpFinder, record: Record) -> list[Jump]:
    """Returns the jumps of the last sample."""
    tracker = finder.tracker
    tracker.time, tracker.steps, tracker.count = record["time"], record["steps"], record["count"]
    tracker.alive, tracker.ended = (list(map(_track, record[name])) for name in ("alive", "ended"))

    def jump(saved: Record) -> Jump:
        reading = Reading(**saved["reading"] | {"window": Window(**saved["reading"]["window"])})
        coarse = saved["coarse"] and Window(**saved["coarse"])
        parts: Record = {"track": tracker.alive[saved["track"]], "reading": reading, "coarse": coarse}
        return Jump(**saved | parts)

    return list(map(jump, record["jumps"]))
