"""Paragraphs and tables, laid out as plain text or as HTML."""

import html

# The rows of a table, of which the first is its header.
Grid = list[list[str]]
# A paragraph or a table.
Part = str | Grid


def as_text(parts: list[Part]) -> str:
    """Return the parts for a terminal."""
    return "\n\n".join(part if isinstance(part, str) else _text_table(part) for part in parts)


def as_html(parts: list[Part]) -> str:
    """Return the parts for a notebook."""
    return "\n".join(
        _html_paragraph(part) if isinstance(part, str) else _html_table(part) for part in parts
    )


def _text_table(grid: Grid) -> str:
    """Align the first column, which has the names, to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    lines = []
    for name, *values in grid:
        cells = [name.ljust(widths[0])]
        cells += [value.rjust(width) for value, width in zip(values, widths[1:], strict=True)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join(lines)


def _html_paragraph(text: str) -> str:
    lines = _escaped(text).replace("\n", "<br>")
    return f"<p>{lines}</p>"


def _html_table(grid: Grid) -> str:
    header = _html_row("th", grid[0])
    body = "".join(_html_row("td", row) for row in grid[1:])
    return f"<table>{header}{body}</table>"


def _html_row(tag: str, row: list[str]) -> str:
    cells = "".join(f"<{tag}>{_escaped(cell)}</{tag}>" for cell in row)
    return f"<tr>{cells}</tr>"


def _escaped(text: str) -> str:
    """Escape HTML, and also dollar signs, between which a notebook would read a formula."""
    return html.escape(text).replace("$", "<span>$</span>")
