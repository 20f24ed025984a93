"""A finished figure becomes an image, laid out once and drawn once.

`painter` also runs this file as a script, so it must import nothing from the package.
"""

import gc
import io
import os
import pickle
import sys
import warnings
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

SCREEN_DPI = 130


def image(figure: Figure, format: str = "png", dpi: int = SCREEN_DPI) -> bytes:
    """The figure keeps the layout that its first image gave it."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `font_missing` has said so
        if (layout := figure.get_layout_engine()) is not None:
            FigureCanvasAgg(figure)  # one renderer, which remembers the sizes of texts
            figure.set_dpi(SCREEN_DPI)
            for ax in figure.axes:
                _pin(ax)
            layout.execute(figure)
            figure.set_layout_engine(None)  # or savefig would draw it twice
        # Packing harder takes twice as long, and saves a few per cent.
        packing: dict[str, Any] = {"pil_kwargs": {"compress_level": 2}} if format == "png" else {}
        with mpl.rc_context({"pdf.fonttype": 42}):  # journals refuse Type 3 fonts
            figure.savefig(content, format=format, dpi=dpi, **packing)
    return content.getvalue()


def _pin(ax: Axes) -> None:
    """Matplotlib measures every tick anew to place each title, spine and label, even blank ones."""
    for axis in (ax.xaxis, ax.yaxis):
        if not axis.get_label_text():
            axis.set_label_coords(0.5, 0.5)
    for spine in ax.spines.values():
        spine.set_in_layout(False)
    if 1e-4 < max(map(abs, ax.get_ylim())) < 1e5:  # so there is no power of ten for it to clear
        ax._autotitlepos = False  # type: ignore[attr-defined]  # set_title(y=1) would reset its font


def request(figure: Figure) -> bytes:
    """A figure for `_serve`, with the settings and fonts that it would be drawn with here."""
    settings = {name: mpl.rcParams[name] for name in mpl.rcParams if name != "backend"}
    try:
        return pickle.dumps((figure, settings, fontManager.ttflist))
    except (pickle.PicklingError, AttributeError, TypeError):
        return pickle.dumps(None)


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        """The package's own kind of figure differs only in how a notebook shows it."""
        return Figure if name == "_Figure" else super().find_class(module, name)


def _serve() -> None:
    """Answer each `request` with its PNG, or with nothing if there is a warning to give.

    It ends in an error when its input does.
    """
    if hasattr(os, "nice"):  # where no core is spare, the report's own process comes first
        os.nice(10)
    gc.disable()  # one report's figures are little to keep
    while True:
        png = b""
        if asked := _Reader(sys.stdin.buffer).load():
            figure, settings, fontManager.ttflist = asked
            with mpl.rc_context(settings), warnings.catch_warnings(record=True) as said:
                png = image(figure) * (not said)
        pickle.dump(png, sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
