"""The look that all figures share, and how one gets into the page."""

import io
import textwrap
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import matplotlib.style
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

INK, MUTED, RULE = "#1c2733", "#5b6876", "#dde3e9"
MAIN, PALE, CONTRAST = "#17618f", "#a9cde3", "#c96a1b"

_STYLE = {
    "figure.figsize": (4.4, 3.6),  # small, so that the text is still legible at a phone's width
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,  # "$2 off, $5 pack" is a label, not a formula
    "axes.edgecolor": RULE,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eef1f4",
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser sets the text, in whatever script it is
    "svg.hashsalt": "considerset",
}
_LABEL_OFFSETS = ((5, 4), (-5, 4), (5, -5), (-5, -5), (5, 14), (-5, 14), (5, -15), (-5, -15))

Arguments = ParamSpec("Arguments")


def figure(draw: Callable[Concatenate[Axes, Arguments], None]) -> Callable[Arguments, Markup]:
    """Turn a function that draws on axes into one that returns inline SVG."""

    @wraps(draw)
    def render(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Markup:
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            canvas = FigureCanvasSVG(Figure(layout="constrained"))
            svg = io.StringIO()
            draw(canvas.figure.add_subplot(), *args, **kwargs)
            ConstrainedLayoutEngine().execute(canvas.figure)
            canvas.figure.set_layout_engine(None)  # or saving would draw it twice
            no_metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
            canvas.figure.savefig(svg, format="svg", dpi=200, metadata=no_metadata)
        text = svg.getvalue()
        return Markup(text[text.index("<svg") :])

    return render


def shorten(label: str, width: int) -> str:
    """One line of at most `width` characters. The middle goes, since a brand's variants differ at the end."""
    label = " ".join(label.split())
    head = width // 3
    return label if len(label) <= width else f"{label[:head]}…{label[head + 1 - width :]}"


def label_points(axes: Axes, x: pd.Series, y: pd.Series, labels: pd.Index) -> None:
    """Name the points with these index labels, each where it hides the fewest others, if there is room."""
    axes.figure.canvas.draw()
    points = axes.transData.transform(list(zip(x, y, strict=True)))
    taken: list[Bbox] = []
    for label in labels:
        text = "\n".join(textwrap.wrap(shorten(label, 36), 20))
        note = axes.annotate(text, (x[label], y[label]), (0, 0), textcoords="offset points", size=8.5)
        note.set_in_layout(False)
        places: list[tuple[int, int, dict[str, Any], Bbox]] = []
        for right, up in _LABEL_OFFSETS:
            place = {"position": (right, up), "ha": "left" if right > 0 else "right"}
            place["va"] = "bottom" if up > 0 else "top"
            note.set(**place)
            box = note.get_window_extent()
            if axes.bbox.padded(6).count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                places.append((box.padded(2).count_contains(points), len(places), place, box))
        if places:
            *_, place, box = min(places)
            note.set(**place)
            taken.append(box)
            axes.plot(x[label], y[label], "o", markersize=6, color=MAIN, markeredgecolor=INK)
        else:
            note.remove()
