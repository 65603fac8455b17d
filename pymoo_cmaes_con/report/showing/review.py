"""The page for a design review: one file, which needs nothing else to be shown."""

import base64
import html
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...core.values import Array
from ...specs.spec import Spec, UnfitOutput, as_numbers
from ..evidence import Evidence
from .layout import Part, as_html

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em; }
h2 { margin-top: 1.6em; border-bottom: 1px solid #bbb; }
section { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.25em 0.8em; text-align: right; border-bottom: 1px solid #e2e2e2; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
img { max-width: 100%; break-inside: avoid; }
"""
# The width and the height of a plot, in inches.
_PLOT_SIZE = 8, 3.2
# A legend names this many corners at most. Matplotlib has no more colours.
_MOST_NAMED = 10
# The plot of a mask shows its limits, and this many times their range beyond them. An output may
# go on for decades, and would hide them.
_BEYOND_THE_MASK = 1.0


def page(sections: dict[str, list[Part]], evidence: Evidence | None) -> str:
    """Return the page, with the parts of each section under its title, and then the plots."""
    body = ["<h1>Design review</h1>"]
    for title, parts in sections.items():
        if parts:
            body.append(_section(title, as_html(parts)))
    if evidence is not None:
        for title, figure in _figures(evidence):
            body.append(_section(title, _image(figure, title)))
    head = [
        "<!DOCTYPE html>",
        '<html lang="en">',
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        "<title>Design review</title>",
        f"<style>{_STYLE}</style>",
    ]
    return "\n".join([*head, *body, "</html>\n"])


def _section(title: str, content: str) -> str:
    return f"<section>\n<h2>{html.escape(title)}</h2>\n{content}\n</section>"


def _image(figure: Any, description: str) -> str:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg")
    data = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{html.escape(description)}" src="data:image/svg+xml;base64,{data}">'


def _figures(evidence: Evidence) -> Iterator[tuple[str, Any]]:
    """Yield the title and the figure of each spec on an array, and then of the progress."""
    sheet = evidence.sheet
    for spec in sheet.specs if sheet is not None else []:
        assert sheet is not None
        curves = {}
        for corner, place in zip(sheet.corners, sheet.places(spec.name), strict=True):
            curve = _curve(evidence.outputs.get(place))
            if curve.size > 1 and spec.wanted is None:
                curves[corner] = curve
        if curves:
            yield f"{spec.name} against its limits", _plot_of_a_mask(spec, curves)
    if evidence.has_an_objective and np.isfinite(evidence.progress[:, 1]).any():
        yield "Progress", _plot_of_the_progress(evidence)


def _curve(output: Any) -> Array:
    try:
        return as_numbers(output, "A plot").ravel()
    except UnfitOutput:
        return np.zeros(0)


def _new_axes(xlabel: str, ylabel: str) -> Any:
    # Imported here, since it takes a second and most runs draw nothing.
    from matplotlib.figure import Figure

    axes = Figure(figsize=_PLOT_SIZE, layout="constrained").subplots()
    axes.set_xlabel(xlabel)
    axes.set_ylabel(ylabel, parse_math=False)
    axes.locator_params("x", integer=True)
    axes.grid(alpha=0.3)
    return axes


def _plot_of_a_mask(spec: Spec, curves: dict[str | None, Array]) -> Any:
    axes = _new_axes("element", f"{spec.name} ({spec.unit})" if spec.unit else spec.name)
    lines = [axes.plot(curve, marker=".")[0] for curve in curves.values()]
    bottom, top = axes.get_ylim()
    room = _BEYOND_THE_MASK * (np.ptp(spec.limits) or np.inf)
    bottom = max(min(bottom, spec.limits.min()), spec.limits.min() - room)
    top = min(max(top, spec.limits.max()), spec.limits.max() + room)
    padding = axes.margins()[1] * (top - bottom)
    axes.set_ylim(bottom - padding, top + padding)

    count = max(curve.size for curve in curves.values())
    for limits, edge in zip((spec.low, spec.high), axes.get_ylim(), strict=True):
        heights = np.resize(np.where(np.isfinite(limits), limits, np.nan), count)
        axes.plot(heights, "_", color="red", markersize=10)
        forbidden = axes.fill_between(range(count), heights, edge, color="red", alpha=0.12, lw=0)
    named = [corner or spec.name for corner in curves][:_MOST_NAMED]
    legend = axes.figure.legend(
        [*lines[:_MOST_NAMED], forbidden], [*named, "not allowed"], loc="outside right upper"
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return axes.figure


def _plot_of_the_progress(evidence: Evidence) -> Any:
    objective = evidence.objective
    calls, f = evidence.progress[np.isfinite(evidence.progress[:, 1])].T
    axes = _new_axes("calls", f"best feasible {objective.name}")
    axes.plot(calls, objective.sign * f, drawstyle="steps-post", marker=".", markevery=[-1])
    axes.set_xlim(left=0)
    return axes.figure
