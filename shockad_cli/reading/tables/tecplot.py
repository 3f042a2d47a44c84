"""The zones of a Tecplot ASCII file, as blocks."""

import math
import re
from dataclasses import dataclass, field

from shockad_cli.errors import InputError
from shockad_cli.reading import limits
from shockad_cli.reading.keys import quoted
from shockad_cli.reading.tables.rows import SNIFFED_LINES, Block, TextRow

SIGN = re.compile(
    r'\s*(variables\s*=|zone[\s,]+(t|i|n|f|datapacking|zonetype)\s*=|title\s*=\s*".*"[\s,]*variables\s*=)', re.I
)
RECORD = re.compile(r"\s*(title|variables|filetype|zone|text|geometry|customlabels|datasetauxdata|varauxdata)\b", re.I)
DATA = re.compile(r"[\s,]*([+-]?\.?[0-9]|[+-]?(nan|inf)\b)", re.I)
SETTING = re.compile(r"""(\w+)\s*=\s*("(?:\\.|[^"\\])*"|'[^']*'|\([^)]*\)|[^\s,]+)""")
NAME = re.compile(r""""([^"]*)"|'([^']*)'|([^\s,]+)""")


@dataclass
class _Zone:
    line: int
    header: str = ""
    texts: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    columns: list[list[str]] = field(default_factory=list)

    @property
    def settings(self) -> dict[str, str]:
        return {key.upper(): value.strip("\"'") for key, value in SETTING.findall(self.header)}


def is_tecplot(texts: list[str]) -> bool:
    return any(map(SIGN.match, texts[:SNIFFED_LINES]))


def _records(texts: list[str]) -> tuple[list[str], list[_Zone]]:
    """The names of the variables, and the zones that have data."""
    zones, top, kind = [_Zone(1)], [], ""
    for line, text in enumerate(texts, start=1):
        is_data = DATA.match(text)
        if not is_data:
            if not text.strip() or text.lstrip().startswith("#"):
                continue
            if record := RECORD.match(text):
                kind = record[1].lower()
                if kind == "zone":
                    zones.append(_Zone(line))
        if kind in ("text", "geometry", "customlabels"):
            continue
        if is_data or (kind == "zone" and zones[-1].texts):  # a word among the numbers is refused later
            zones[-1].texts.append(text.replace(",", " "))
            zones[-1].lines.append(line)
        elif kind == "zone":
            zones[-1].header += " " + text
        elif kind in ("title", "variables"):
            top.append(text)
    listed = re.search(r"\bvariables\s*=(.*?)(?:\b(?:title|filetype)\s*=|\bzone\b[\s,]+\w+\s*=|$)", " ".join(top), re.I)
    names = ["".join(groups).strip() for groups in NAME.findall(listed[1])] if listed else []
    return names, [zone for zone in zones if zone.texts]


def _count(settings: dict[str, str], *keys: str) -> int | None:
    return next((int(settings[key]) for key in keys if re.fullmatch(r"[0-9]{1,12}", settings.get(key, ""))), None)


def _listed(text: str, variables: int) -> list[int]:
    """The variables in a list such as 1,3-5, counted from 0."""
    spans = re.findall(r"([0-9]{1,9})(?:\s*-\s*([0-9]{1,9}))?", text)
    return [k for low, high in spans for k in range(max(int(low), 1) - 1, min(int(high or low), variables))]


def _words(zone: _Zone) -> list[str]:
    text = " ".join(zone.texts)
    if "*" not in text:
        return text.split()
    words: list[str] = []
    for word in text.split():
        repeated = re.fullmatch(r"([0-9]{1,12})\*(.+)", word)  # 3*0.5 is 0.5 three times
        if repeated and len(words) + int(repeated[1]) > limits.TABLE_CELLS:
            raise InputError(f"it is over the limit of {limits.TABLE_CELLS} cells. Thin them out.")
        words += [repeated[2]] * int(repeated[1]) if repeated else [word]
    return words


def _borrowed(settings: dict[str, str], earlier: list[_Zone], variables: int) -> dict[int, list[str]]:
    """The columns that a zone takes from an earlier one."""
    borrowed = {}
    lists = re.findall(r"\[([^\]]*)\](?:\s*=\s*([0-9]{1,9}))?", settings.get("VARSHARELIST", ""))
    for listed, number in [*lists, (settings.get("D", ""), "")]:
        source = int(number or len(earlier))
        for index in _listed(listed, variables):
            if not 0 < source <= len(earlier) or index >= len(earlier[source - 1].columns):
                raise InputError(f"it shares variables with zone {source}, which cannot be read. Export it alone.")
            borrowed[index] = earlier[source - 1].columns[index]
    return borrowed


def _check_kind(settings: dict[str, str]) -> None:
    kind = (settings.get("ET") or settings.get("ZONETYPE", "ORDERED")).upper()
    if sum((_count(settings, key) or 1) > 1 for key in "IJK") > 1 or not re.search("ORDERED|LINESEG", kind):
        raise InputError("it is a surface or a volume. Extract a line from it, and export that.")
    if "CELLCENTERED" in settings.get("VARLOCATION", "").upper():
        raise InputError("it has values at cell centres. Export it with all variables at the nodes.")


def _unpack(zone: _Zone, earlier: list[_Zone], variables: int) -> list[int]:
    """Fills the zone's columns, and returns the line of each point."""
    settings = zone.settings
    _check_kind(settings)
    given = _borrowed(settings, earlier, variables)
    passive = _listed(settings.get("PASSIVEVARLIST", ""), variables)
    own = [index for index in range(variables) if index not in given and index not in passive]
    words, width = _words(zone), max(len(own), 1)
    nodes = _count(settings, "N", "NODES")
    points = nodes or math.prod(_count(settings, key) or 1 for key in "IJK")
    packing = (settings.get("DATAPACKING") or settings.get("F", "")).upper()
    one_a_line = len(words) == width * len(zone.texts) and all(len(text.split()) == width for text in zone.texts)
    by_variable = "BLOCK" in packing or (not packing and not one_a_line and len(zone.texts) == width and points > 1)
    if points == 1 or (one_a_line and not by_variable and not nodes):
        points = len(words) // width
    if len(words) < points * width or (len(words) > points * width and not nodes):  # elements follow the nodes
        cause = f"it has {len(words)} numbers, and {points} points of {width} variables need {points * width}"
        raise InputError(f"{cause}. Correct the data, or the size of the zone.")
    for rank, index in enumerate(own):
        given[index] = (
            words[rank * points : (rank + 1) * points] if by_variable else words[rank : points * width : width]
        )
    columns = [given.get(index) or ["0"] * points for index in range(variables)]
    if any(len(column) != points for column in columns):
        raise InputError("it shares variables with a zone of another size. Export it alone.")
    zone.columns = columns
    return zone.lines if one_a_line and not by_variable else [zone.line] * points


def tecplot_blocks(file: str, texts: list[str]) -> list[Block]:
    names, zones = _records(texts)
    if not zones:
        raise InputError(f"{file} has a Tecplot header, but no data. Export it again as ASCII.")
    blocks = []
    for number, zone in enumerate(zones):
        name = zone.settings.get("T", "").strip()
        block = Block(" ", [TextRow(zone.line, "", names)] if names else [], name=name, decimal=".", lines=[zone.line])
        try:
            lines = _unpack(zone, zones[:number], len(names) or len(zone.texts[0].split()))
            block.texts = list(map(" ".join, zip(*zone.columns, strict=True)))
            block.lines = lines[: len(block.texts)] or block.lines
        except InputError as error:
            block.refusal = f"{file}, line {zone.line}: zone {quoted(name or number + 1)} cannot be read: {error}"
        blocks.append(block)
    return blocks
