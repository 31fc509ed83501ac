"""A result's tables as LaTeX or Markdown, for a paper. Users' text stays text."""

import math
import re

from aoiemu.display.sheet import Cell, PlusMinus, Sheet, Table, cell_text
from aoiemu.display.text import printable

MARK = "Written by aoiemu"
_LATEX = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", '"': "''"},  # after a row's end, [ and * are options
}


def as_latex(text: str) -> str:
    return "".join(_LATEX.get(each, each) for each in printable(text)).replace("--", "-{}-")


def _as_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", printable(text))


def _rounded(cell: PlusMinus) -> tuple[str, str]:
    """To the second digit of the half-width."""
    if not cell.half_width or not 1e-8 < cell.half_width < 1e10:
        return cell_text(cell.value), "" if cell.half_width is None else f"{cell.half_width:.2g}"
    decimals = max(0, 1 - math.floor(math.log10(cell.half_width)))
    return f"{cell.value:.{decimals}f}", f"{cell.half_width:.{decimals}f}"


def _latex_cell(cell: Cell) -> str:
    if isinstance(cell, PlusMinus):
        numbers = [each.replace(",", "{,}") for each in _rounded(cell) if each]
        numbers = [re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", each) for each in numbers]
        return "(!) " * cell.is_doubtful + "$" + r" \pm ".join(numbers) + "$"
    return "--" if cell is None else re.sub(r"^-(?=\d)", "$-$", as_latex(cell_text(cell)))


def _markdown_cell(cell: Cell) -> str:
    if isinstance(cell, PlusMinus):
        return "(!) " * cell.is_doubtful + " ± ".join(filter(None, _rounded(cell)))
    return _as_markdown(cell_text(cell))


def to_latex(sheet: Sheet) -> str:
    """Tabulars to \\input into a table. The other lines become comments, for the caption."""
    lines = [f"% {MARK}. It needs \\usepackage{{booktabs}}."]
    for part in sheet:
        if not isinstance(part, Table):
            lines.append(f"% {printable(part)}")
            continue
        headings = [[as_latex(line) for line in name.split("\n")] for name in part.columns]
        height = max(map(len, headings))
        sides = "".join("l" if at in part.text_columns else "r" for at in range(len(headings)))
        head = zip(*([""] * (height - len(each)) + each for each in headings), strict=True)
        lines += [f"% {printable(part.title)}"] if part.title else []
        lines += [f"\\begin{{tabular}}{{@{{}}{sides}@{{}}}}", r"\toprule"]
        lines += [*(" & ".join(row) + r" \\" for row in head), r"\midrule"]
        lines += [" & ".join(map(_latex_cell, row)) + r" \\" for row in part.rows]
        lines += [r"\bottomrule", r"\end{tabular}", ""]
    return "\n".join(lines).rstrip() + "\n"


def to_markdown(sheet: Sheet) -> str:
    blocks = [f"<!-- {MARK} -->"]
    for part in sheet:
        if not isinstance(part, Table):
            blocks.append(_as_markdown(part))
            continue
        rows = [
            [_as_markdown(name.replace("\n", " ")) for name in part.columns],
            [":--" if at in part.text_columns else "--:" for at in range(len(part.columns))],
            *(list(map(_markdown_cell, row)) for row in part.rows),
        ]
        blocks += [_as_markdown(part.title), "\n".join(f"| {' | '.join(row)} |" for row in rows)]
    return "\n\n".join(filter(None, blocks)) + "\n"
