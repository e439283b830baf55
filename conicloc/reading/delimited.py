"""CSV, TSV and their kin, as rows of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from conicloc.data.tables.guesses import Guess, record
from conicloc.errors import InputError
from conicloc.reading.grids import HEADER_ROWS, Grid, recognised

# Where two fit equally, the comma is the likelier to be part of a number.
_SEPARATORS = "\t;|, "
_DECLARED = re.compile(r'"?sep=(.)"?[;,\t]*\n', re.IGNORECASE)
# Our own CSV files put an apostrophe before text that a spreadsheet would compute.
_GUARD = re.compile(r"'[=+@-]")
# A table that was copied from a page in Markdown.
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_SAMPLE = 1 << 18


def split(text: str, source: str) -> Grid:
    """The cells, with the separator that the file declares or that fits it best."""
    if text.startswith("```"):
        text = _FENCE.sub("", text)
    if (declared := _DECLARED.match(text)) and declared[1] in _SEPARATORS:
        separator = declared[1]
        text = "\n" + text[declared.end() :]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _fit(text[:_SAMPLE], candidate))
        if separator not in ",\t":
            record(Guess(source, "separator", repr(separator), "it gives the most regular rows"))
    if '"' in text:
        text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows: list[Sequence[str]] = []
    try:
        # The garbage collector soon stops watching a tuple of texts, but walks a list again and again.
        rows.extend(map(tuple, reader))
    except csv.Error as error:
        raise InputError(f"{source}, row {len(rows) + 1}: {error}; look for a stray quotation mark") from None
    if _GUARD.search(text):
        rows = [[cell[1:] if _GUARD.match(cell) else cell for cell in row] for row in rows]
    return Grid(source, rows, separator)


def _fit(sample: str, separator: str) -> tuple[int, bool, int]:
    """The most known headers in a row; failing that, the most rows of one width."""
    try:
        reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=True)
        rows = list(islice(filter(None, reader), HEADER_ROWS))
    except csv.Error:
        return 0, False, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    count = max(widths.values(), default=0)
    # Titles and names hold spaces too, so those separate only rows that are all alike.
    if not count or (separator == " " and count < len(rows)):
        return 0, False, 0
    known = max(map(recognised, rows))
    return (known if known > 1 else 0), separator != " " and 2 * count > len(rows), count
