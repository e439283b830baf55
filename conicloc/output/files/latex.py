"""Rows as a LaTeX `tabular`, which needs no package."""

import re
from collections.abc import Sequence

from conicloc.common.text import NOTHING
from conicloc.output.summary.columns import columns
from conicloc.result import Row

_SPECIAL = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as arguments of the \\ before them.
    "[": "{[}",
    "*": "{*}",
    NOTHING: "--",
    "×": r"$\times$",
    "β": r"$\beta$",
    "θ": r"$\theta$",
}
# The first of two signs that TeX would join into a dash, a quotation mark or an inverted mark.
_LIGATURE = re.compile(r"([-'`,])(?=\1)|[!?](?=`)")
_HEADINGS = {"transport_weight": "β", "inventory_weight": "θ"}


def escaped(text: str) -> str:
    """Text that LaTeX prints as it is."""
    pieces = re.split("\0", _LIGATURE.sub("\\g<0>\0", text))
    return "{}".join(piece.translate(str.maketrans(_SPECIAL)) for piece in pieces)


def tabular(rows: Sequence[Row], keys: int = 0) -> str:
    """The first `keys` columns name a group of rows, and are filled in only where a group begins."""
    every = columns(rows)
    lines = [
        rf"\begin{{tabular}}{{{''.join('r' if column.numeric else 'l' for column in every)}}}",
        r"\hline",
        _line([_HEADINGS.get(column.name, column.heading) for column in every]),
    ]
    group = None
    for row, cells in zip(rows, zip(*(column.cells for column in every), strict=True), strict=True):
        if group == (group := [row.get(column.name) for column in every[:keys]]):
            lines.append(_line([""] * keys + list(cells[keys:])))
        else:
            lines += [r"\hline", _line(cells)]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _line(cells: Sequence[str]) -> str:
    return " & ".join(map(escaped, cells)) + r" \\"
