"""Matplotlib without pyplot, so that no window opens and no global state changes."""

import functools
import io
from typing import TYPE_CHECKING, Any

from .._checks import require
from .files import FilePath, suffix_of, writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
FONT_SIZE = 8
DOTS_PER_INCH = 200


def require_plotting(purpose: str) -> None:
    require("matplotlib", "plot", purpose)


def new_figure(width: float, height: float) -> "Figure":
    """Its size is in inches."""
    require_plotting("plotting")
    from matplotlib.figure import Figure

    figure: Any = Figure(figsize=(width, height), layout="constrained")
    vars(figure)["_repr_png_"] = functools.partial(figure_as_png, figure)  # so a notebook shows it without pyplot
    return figure


def figure_as_png(figure: "Figure") -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=DOTS_PER_INCH / 1.5)
    return file.getvalue()


def save_figure(figure: "Figure", path: FilePath) -> None:
    import matplotlib

    settings: Any = {"pdf.fonttype": 42}  # journals refuse Type 3 fonts
    settings |= {"figure.autolayout": False, "figure.constrained_layout.use": False}
    with writing(path) as file, matplotlib.rc_context(settings):
        engine = figure.get_layout_engine()
        if engine is not None:  # laid out once is enough. With any engine, `savefig` would draw all of it twice.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(file, format=suffix_of(path)[1:], dpi=DOTS_PER_INCH)


def literal(text: str) -> str:
    """Users' text is no formula."""
    return text.replace("$", r"\$")
