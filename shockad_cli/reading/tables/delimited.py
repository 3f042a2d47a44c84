"""The blocks of a file with one row a line, as spreadsheets, oscilloscopes and LabVIEW write it."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import count, groupby

from shockad_cli.errors import InputError
from shockad_cli.reading.keys import quoted
from shockad_cli.reading.tables.dated_rows import set_dates_aside, without_dates
from shockad_cli.reading.tables.numbers import LOOKS_NUMERIC
from shockad_cli.reading.tables.rows import SNIFFED_LINES, Block, TextRow, rows_of, separator_of, split
from shockad_cli.reading.tables.sampling import PLACES, is_setting, sampling_in

END_OF_HEADER = "***End_of_Header***"  # LabVIEW's
SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.IGNORECASE)
SUMMARY_ROWS = 5
SIDE_COLUMNS = 3  # of settings, beside the first rows of data


def _join_quoted(file: str, texts: list[str], separator: str) -> None:
    """A cell in quotes may go over several lines. Its row moves to the first, so that lines keep their numbers."""
    end = 0
    for start in [index for index, text in enumerate(texts) if '"' in text and (text.count('"') % 2 or '""' in text)]:
        if start < end or texts[start].lstrip().startswith(("#", "%", "//")):
            continue
        end = start + 1
        while len(list(split([texts[start], ""], separator))) == 1:
            if end == len(texts) or end - start > SNIFFED_LINES:
                raise InputError(f"{file}, line {start + 1}: a quote is not closed. Close it, or remove it.")
            texts[start], texts[end] = f"{texts[start]} {texts[end]}", ""
            end += 1


def _declared(texts: list[str]) -> tuple[str | None, str | None]:
    """The separator and the decimal mark, where the file names them."""
    if found := re.fullmatch(r'"?sep=(.)"?\s*', texts[0], re.IGNORECASE):
        texts[0] = ""
        return found[1], None
    head = "\n".join(texts[:SNIFFED_LINES])
    if END_OF_HEADER not in head:
        return None, None
    special = False
    for index, text in enumerate(texts if "***Start_Special***" in head else ()):
        if special or text.startswith("***Start_Special***"):
            special, texts[index] = not text.startswith("***End_Special***"), ""
    separator, decimal = (re.search(key, head, re.M) for key in (r"^Separator([\t,;])", r"^Decimal_Separator.([.,])"))
    return separator[1] if separator else None, decimal[1] if decimal else None


def _clear_side_settings(texts: list[str], separator: str) -> int:
    """Tektronix and Siglent write their settings to the left of the data. Returns how many columns they took."""
    rows = list(rows_of(texts[:SNIFFED_LINES], separator, count()))
    if rows and rows[0].cells[0].casefold() == "record length" and all(rows[0].cells[SIDE_COLUMNS:][:2] or [""]):
        if any(row.starts_with_number and row.cells[0] for row in rows):
            return 0
        for row in rows:
            texts[row.line] = separator * SIDE_COLUMNS + separator.join(f'"{c}"' for c in row.cells[SIDE_COLUMNS:])
        return SIDE_COLUMNS
    return 0


@dataclass(frozen=True)
class _Shape:
    """Of the usual row of data."""

    width: int
    numbers: int
    has_labels: bool  # it starts with a word or a date

    def is_data(self, row: TextRow) -> bool:
        """A title may hold numbers too, but it starts with a word."""
        if row.is_comment:
            return False
        if row.starts_with_number:
            return len(row.cells) > 1 or self.width == 1
        return self.has_labels and len(row.cells) == self.width and row.numbers >= self.numbers

    def is_slip(self, row: TextRow) -> bool:
        """A row of data with a mistake in it, which must not pass for a title."""
        if row.is_comment or is_setting(row) or PLACES.fullmatch(row.cells[0]):
            return False
        wordless = not re.search(r"[^\W\d]", row.text) and not re.search(r"\d[-/:]\d", row.cells[0])
        return bool((wordless and re.search(r"\d", row.text)) or (row.numbers and len(row.cells) == self.width))


def _shape(file: str, texts: list[str], separator: str) -> _Shape:
    rows = [row for row in rows_of(texts[:SNIFFED_LINES], separator, count()) if row.numbers and not row.is_comment]
    plain = [row for row in rows if row.starts_with_number]
    labelled = [row for row in rows if row.numbers > 1 and not row.starts_with_number]
    if has_labels := len(labelled) > len(plain) and not rows[-1].starts_with_number:
        usual = labelled
    else:
        usual = [row for row in plain if row.numbers > 1]
        if not usual or (len(usual) == 1 and len(plain) > 2):  # one column, perhaps under a start and an increment
            usual = plain
    if not usual:
        raise InputError(
            f"{file} has no row with two numbers. Separate the columns by commas, semicolons, tabs or spaces."
        )
    width, numbers = Counter((len(row.cells), row.numbers) for row in usual).most_common(1)[0][0]
    return _Shape(width, numbers, has_labels)


def _divided(
    gap: list[TextRow], shape: _Shape, after: int | None, last: bool
) -> tuple[list[TextRow], list[TextRow], list[TextRow]]:
    """A gap that follows the line `after`, as rows of the block before, a heading, and rows of the next."""
    if any(row.cells[0] == END_OF_HEADER for row in gap):
        return [], gap, []
    words = [row for row in gap if not row.is_comment]
    if last:
        while words and not any(map(LOOKS_NUMERIC.match, words[-1].cells)):  # a note under the table
            words.pop()
        return words, [], []
    start, end = 0, len(gap)
    while after and start < end and gap[start].line == after + start + 1 and shape.is_slip(gap[start]):
        start += 1
    sampling = sampling_in(gap[-SNIFFED_LINES:])
    while start < end and shape.is_slip(gap[end - 1]) and not (sampling and sampling.line == gap[end - 1].line):
        end -= 1
    return gap[:start], gap[start:end], gap[end:]


def _name(heading: list[TextRow], separator: str) -> str:
    titles = [row for row in heading if row.is_comment or len(row.cells) == 1 or separator == " "]
    if not titles or any(row.cells[0] == END_OF_HEADER for row in heading):
        return ""
    return " ".join(titles[0].cells).strip("#%/[]: ")


def _next_block(first: Block, heading: list[TextRow]) -> Block:
    known = [row.cells for row in first.heading]
    segment = any(row.cells[0] == END_OF_HEADER for row in heading) and heading[-1].cells in known
    continues = segment or all(row.is_comment or row.cells in known for row in heading)
    name = _name(heading, first.separator)
    return Block(
        first.separator, heading, first.heading, name=name, continues=continues, decimal=first.decimal, side=first.side
    )


def _extend(block: Block, rows: list[TextRow]) -> None:
    block.texts += [row.text for row in rows]
    block.lines += [row.line for row in rows]


def _data_lines(texts: list[str], separator: str, shape: _Shape) -> list[bool]:
    mark = r" \t" if separator == " " else re.escape(separator)
    # Most rows start with a plain number, and need not be split to know them.
    decimal_marks = "." if separator == "," else ".,"
    number = rf"[+-]?[0-9][0-9{decimal_marks}]*(?:[eEdD][+-]?[0-9]+)?"
    rest = rf"[{mark}][{mark} ]*[^{mark} ]" if shape.width > 1 else rf"(?:[{mark}]|$)"
    plain = re.compile(rf'[{mark} ]*"?{number}"? *{rest}')
    found = list(map(bool, map(plain.match, texts)))
    others = [index for index, known in enumerate(found) if not known and texts[index]]
    for row in rows_of([texts[index] for index in others], separator, others):
        found[row.line] = shape.is_data(row)
    return found


def _without_stray_blanks(blocks: list[Block]) -> list[Block]:
    """One row is no table, so a blank line beside it divides nothing."""
    kept, lone = blocks[:1], len(blocks[0].texts) == 1
    for block in blocks[1:]:
        if not block.heading and (lone or len(block.texts) == 1):
            kept[-1].texts += block.texts
            kept[-1].lines += block.lines
        else:
            kept.append(block)
        lone = len(block.texts) == 1
    return kept


def _refuse_summary(file: str, block: Block) -> None:
    """Among rows that start with a label, a spreadsheet's total would pass for a point."""
    for row in rows_of(block.texts[-SUMMARY_ROWS:], block.separator, block.lines[-SUMMARY_ROWS:]):
        if SUMMARY.fullmatch(row.cells[0]):
            raise InputError(f"{file}, line {row.line}: {quoted(row.cells[0])} sums up the other rows. Remove it.")


def delimited_blocks(file: str, texts: list[str]) -> list[Block]:
    separator, decimal = _declared(texts)
    separator = separator or separator_of(without_dates(texts))
    _join_quoted(file, texts, separator)
    stamps = set_dates_aside(texts, separator)
    side = _clear_side_settings(texts, separator)
    shape = _shape(file, texts, separator)
    blocks: list[Block] = []
    gap: list[TextRow] = []
    end = 0
    for is_data, run in groupby(_data_lines(texts, separator, shape)):
        start, end = end, end + len(list(run))
        if not is_data:
            gap = list(rows_of(texts[start:end], separator, count(start + 1)))
            continue
        before, heading, after = _divided(gap, shape, blocks[-1].lines[-1] if blocks else None, last=False)
        if not blocks:
            blocks.append(Block(separator, heading, name=_name(heading, separator), decimal=decimal, side=side))
        else:
            _extend(blocks[-1], before)
            if heading or blocks[-1].lines[-1] + len(after) < start:
                blocks.append(_next_block(blocks[0], heading))
        _extend(blocks[-1], after)
        blocks[-1].texts += texts[start:end]
        blocks[-1].lines += range(start + 1, end + 1)
        gap = []
    if not blocks:
        raise InputError(f"{file} has no rows of numbers. Separate the columns by commas, semicolons, tabs or spaces.")
    _extend(blocks[-1], _divided(gap, shape, None, last=True)[0])
    for block in blocks if shape.has_labels else ():
        _refuse_summary(file, block)
    for block in blocks:
        block.stamps = stamps
    return _without_stray_blanks(blocks)
