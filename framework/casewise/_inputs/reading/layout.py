"""Finding the title, the header and the first row of data among a file's first rows."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

from casewise._base.errors import CasewiseError, listed, warn
from casewise._inputs.reading.head import (
    Cell,
    Profile,
    Row,
    filled_cells,
    is_blank,
    is_comment,
    uncommented,
)
from casewise._inputs.reading.numerals import is_missing_number, is_number, parse, plain
from casewise._inputs.reading.options import Options, option

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%°/²³$€].*|:?-{2,}:?|units?|[kcmµμnd]?(?:m|g|l|s|hz|pa|mol)|min|years?|pp[mbt]",
    re.IGNORECASE,
)
_BOUND = tuple("<>≤≥")


@dataclass(frozen=True)
class Layout:
    """One name a column ("" for none), and where in the head the data start.

    `shifted` says that the header has no cell for the row names, as R's write.table has it.
    """

    names: list[str]
    start: int
    row_names: int | None
    shifted: bool = False


def find_layout(head: list[Row], width: int, options: Options) -> Layout:
    """The layout of a table of `width` columns. Every doubtful choice gets a warning."""
    body = Profile(head, width)
    top = 0 if options.skip is not None else _past_title(head, body, options)
    if top and options.header is not False and _is_uneven_header(head[top - 1], head[top], body):
        top -= 1
    if not (_is_header(head, top, body, options) if options.header is None else options.header):
        return _without_header(head, top, body, options)
    start = top + 1
    if start + 1 < len(head) and (_is_units(head[start], body) or _is_caption(head[start], body)):
        warn(
            f"Line {head[start].line} of {options.name} ({listed(filled_cells(head[start]))}) "
            "holds no numbers and was left out as a row of units. If it names the columns, "
            f"set {option('skip', head[start].line - 1)}."
        )
        start += 1
    names = _names(head[top], head[start:], body, options)
    first = body.used[0]
    unnamed = names[first] in ("", "Unnamed: 0") and any(names[first + 1 :])
    shifted = unnamed and len(head[top].cells) < width and not is_blank(head[top].cells[0])
    return Layout(names, start, first if unnamed else None, shifted)


def _names_a_label(row: Row, options: Options) -> bool:
    cells = {str(cell).strip().casefold() for cell in row.cells}
    return any(name.strip().casefold() in cells for name in options.labels)


def _past_title(head: list[Row], body: Profile, options: Options) -> int:
    """The position of the first row that belongs to the table."""
    pairs = enumerate(pairwise(head))
    top = next((k for k, pair in pairs if not _is_title(*pair, body, options)), len(head) - 1)
    # Details such as "Exported, Monday" can be nearly as wide as a narrow table.
    for k, row in enumerate(head[top:-1], top):
        if len(filled_cells(row)) >= body.filled or is_blank(row.cells[0]):
            named = len(set(body.split(row)[1])) > 1 and not any(map(is_number, row.cells))
            return k if named and not _is_units(row, body) else top
    return top


def _is_title(row: Row, below: Row, body: Profile, options: Options) -> bool:
    filled = filled_cells(row)
    if all(is_number(cell) or is_missing_number(str(cell)) for cell in filled):
        # A lone number, such as a year, is a title only above a header.
        return len(filled) == 1 < body.filled and body.is_words(below)
    if not body.fits(row):
        return True
    if 2 * len(filled) <= body.filled:
        # A blank corner above row names does not make a title of a narrow table's header.
        corner = len(filled) == body.filled - 1 and is_blank(row.cells[body.used[0]])
        alone = len(row.cells) == 1 == body.width - 1 and below.line == row.line + 1
        if not corner:
            return body.is_words(below) or not alone
    if not body.is_words(below) and body.fits(below):
        return False
    return _is_above_header(row, below, body, options)


def _is_above_header(row: Row, below: Row, body: Profile, options: Options) -> bool:
    """Whether `row`, though as wide as the table, gives way to a header in `below`."""
    if is_comment(row) and body.is_words(below):
        return True
    if not body.fits(below) or _names_a_label(row, options) or _is_units(below, body):
        return False
    names = filled_cells(below)
    if not body.filled - 1 <= len(set(names)) == len(names) or any(map(is_number, names)):
        return False
    if _names_a_label(below, options):
        return True
    words = [word for word in body.split(below)[1] if not str(word).startswith(_BOUND)]
    if (len(words) < 2 or body.repeated(below)) and not body.split(row)[0]:
        return False  # It may be the first row of data, with a stray word or cells such as <0.1.
    if below.line == row.line + 1 and len(set(filled_cells(row))) + is_blank(row.cells[0]) >= len(
        names
    ):
        warn(
            f"Lines {row.line} and {below.line} of {options.name} could both be the header, and "
            f"line {row.line} ({listed(filled_cells(row))}) was left out. "
            f"{option('skip')} settles it."
        )
    return True


def _is_uneven_header(row: Row, below: Row, body: Profile) -> bool:
    """Several words right above the data are their header, even if they do not line up."""
    words = filled_cells(row)
    if len(words) < 2 or any(map(is_number, words)) or is_comment(row):
        return False
    return below.line == row.line + 1 and not body.split(below)[1] and bool(body.numeric)


def _is_units(row: Row, body: Profile) -> bool:
    if set(filled_cells(row)) == {"-"}:
        return True
    words = body.split(row)[1]
    units = [w for w in words if _UNIT.fullmatch(str(w).strip()) and not re.search(r"\d|#", str(w))]
    return body.is_words(row) and 2 * len(units) > len(words)


def _is_caption(row: Row, body: Profile) -> bool:
    """Whether `row` has words above the numbers, and nothing above the labels."""
    labels = [cell for j, cell in enumerate(row.cells) if j in body.used and j not in body.numeric]
    bounds = any(str(cell).startswith(_BOUND) for cell in row.cells)
    return body.is_words(row) and bool(labels) and all(map(is_blank, labels)) and not bounds


def _is_header(head: list[Row], top: int, body: Profile, options: Options) -> bool:
    row = head[top]
    numbers, words = body.split(row)
    if len(head) == top + 1:
        return not any(map(is_number, row.cells))
    if _names_a_label(row, options):
        return True
    # Numbered rows under a blank corner say no more of the header than text does.
    if not body.numeric or (body.numeric == [0] and is_blank(row.cells[0])):
        return 2 * body.repeated(row) < len(filled_cells(row))
    if (numbers or not words) and any(re.fullmatch(r"[Vv]\d+", name) for name in options.labels):
        return False
    if len(row.cells) == body.width - 1 and not any(map(is_number, row.cells)):
        return True
    if not numbers:
        return bool(words)
    if len(words) < len(numbers) and not _is_scale(row, numbers, body):
        return False
    warn(
        f"Line {row.line} of {options.name} was read as the header, though it holds numbers "
        f"({listed(numbers, 3)}). Confirm that with {option('header', True)}, or set "
        f"{option('header', False)}."
    )
    return True


def _is_scale(row: Row, numbers: list[Cell], body: Profile) -> bool:
    """Whether numbers name the columns, as years or wavelengths do."""
    values = [parse(plain(str(cell)), ".") or 0.0 for cell in numbers]
    steps = {round(after - before, 6) for before, after in pairwise(values)}
    if not steps or min(steps) <= 0 <= max(steps):
        return False
    even = len(steps) == 1 and (len(values) > 2 or values == [0, 1] or 1900 < values[0] < 2100)
    others = [(c, body.columns[j]) for j, c in enumerate(row.cells[: body.width]) if j in body.used]
    named = any(not is_number(cell) and cell not in column for cell, column in others)
    fractions = any(re.search(r"[.,]", str(body.columns[j][-1])) for j in body.numeric)
    whole = not any(re.search(r"[.,]", str(cell)) for cell in numbers)
    apart = whole and all(
        _is_apart(row.cells[j], body.columns[j]) for j in body.numeric if j < len(row.cells)
    )
    return (named and (even or apart or len(values) > 5)) or (even and whole and fractions)


def _is_apart(cell: Cell, column: tuple[Cell, ...]) -> bool:
    """Whether a number could be a year or a wavelength, and is far from each of a column's."""
    size, *others = (
        abs(parse(plain(str(c)), ".") or parse(plain(str(c)), ",") or 0) for c in (cell, *column)
    )
    return size >= 100 and all(size > 2 * other or 2 * size < other for other in others)


def _without_header(head: list[Row], top: int, body: Profile, options: Options) -> Layout:
    # A first row with many gaps looks like a title, but a header never follows data.
    while top > 0 and _is_sparse_data(head[top - 1], head[top:], body):
        top -= 1
    first, last = body.used[0], body.used[-1]
    names = [f"V{j - first + 1}" if first <= j <= last else "" for j in range(body.width)]
    if options.header is None:
        above = f", and the {top} above it left out" if top else ""
        warn(
            f"{options.name} seems to have no header: line {head[top].line} was read as data"
            f"{above}, and the columns are named {listed(filter(None, names), 3)}. Confirm that "
            f"with {option('header', False)}, or set {option('header', True)}."
        )
    elif top:
        warn(
            f"The table in {options.name} was taken to start on line {head[top].line}, below a "
            f"title. Set {option('skip')} to confirm or change that."
        )
    return Layout(names, top, None)


def _is_sparse_data(row: Row, later: list[Row], body: Profile) -> bool:
    numbers, words = body.split(row)
    known = any(row.cells[0] == other.cells[0] != "" for other in later)
    full_width = len(row.cells) == body.width
    return full_width and len(words) <= len(numbers) and (bool(numbers) or known)


def _names(header: Row, data: list[Row], body: Profile, options: Options) -> list[str]:
    names = [str(cell).strip() for cell in uncommented(header.cells, body.width)]
    if len(names) == body.width - 1 and all(is_blank(row.cells[-1]) for row in data):
        return [*names, ""]
    if len(names) == body.width - 1 and _starts_with_row_names(data):
        return ["", *names]
    if len(names) < body.width or any(names[body.width :]):
        raise CasewiseError(
            f"The header on line {header.line} of {options.name} has {len(names)} cells, but the "
            f"rows have {body.width}. Give each column one name, in quotation marks if it "
            f"holds the separator, or set {option('sep')} or {option('skip')}."
        )
    return names[: body.width]


def _starts_with_row_names(data: list[Row]) -> bool:
    """R's write.table gives no header cell to its row names, which never repeat."""
    first = [str(row.cells[0]) for row in data]
    measured = any(is_number(cell) and not cell.isdecimal() for cell in first)
    return len(set(first)) == len(first) and not (measured and all(map(is_number, first)))
