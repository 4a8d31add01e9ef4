"""Line plots as SVG images that need no other file."""

import base64
import io
from collections.abc import Mapping

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, ScalarFormatter

Curves = Mapping[str, Mapping[float, float]]

_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a93a0",
    "axes.grid": True,
    "grid.color": "#e6e9ee",
    "font.size": 9,
    "svg.hashsalt": "nlm",  # The same figures give the same file.
    "text.parse_math": False,  # A label may hold dollar signs.
}
# Okabe and Ito's, which stay apart for colour-blind readers.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")


def line_plot(curves: Curves, x: str, y: str, *, bounds: Curves | None = None) -> str:
    """A data URL. With `bounds`, which are drawn in grey, the x axis is logarithmic."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure(figsize=(4.8, 3.2), layout="constrained")
        axes = figure.subplots()
        lines = []
        for i, curve in enumerate(curves.values()):
            colour = _COLOURS[(len(curves) - 1 - i) % len(_COLOURS)]
            lines += axes.plot(list(curve), list(curve.values()), "o-", color=colour, markersize=3)
        for curve, dashes in zip((bounds or {}).values(), ("--", ":"), strict=False):
            lines += axes.plot(list(curve), list(curve.values()), dashes, color="#5b6472")
        if bounds:
            axes.set_xscale("log")
            axes.set_xticks(sorted({x for curve in bounds.values() for x in curve}))
            axes.xaxis.set(major_formatter=ScalarFormatter(), minor_locator=NullLocator())
        else:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set(xlabel=x, ylabel=y)
        labels = [*curves, *(bounds or {})]
        figure.legend(lines, labels, loc="outside upper center", ncols=3, frameon=False)
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
