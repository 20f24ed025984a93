"""Users' names may be in a script that Matplotlib's own font lacks, such as Japanese."""

import contextlib
from collections.abc import Iterator
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter, ScalarFormatter, StrMethodFormatter

from bayes_lfa.core.findings import Finding

_NUMBERS = (ScalarFormatter, LogFormatter, StrMethodFormatter)
_PREFERRED = ("cjk jp", "sans jp", "gothic", "meiryo", "hiragino", "cjk", "sans")


def lend_fonts(figure: Figure) -> list[Finding]:
    """Let the figure's text fall back on an installed font that has its letters."""
    texts = list(worded(figure))
    letters = {x for text in texts for x in text.get_text() if not x.isascii() and x.isprintable()}
    if not letters:
        return []
    own = font_manager.get_font(font_manager.findfont(texts[0].get_fontproperties()))
    lacking = frozenset(x for x in letters if not own.get_char_index(ord(x)))
    if not lacking:
        return []
    families, missing = _families_for(lacking)
    for text in figure.findobj(Text):
        text.set_fontfamily([*text.get_fontfamily(), *families])
    message = (
        f"No installed font has the letters {missing[:12]}, so figures show boxes in their place. "
        "Install Noto Sans CJK JP (fonts-noto-cjk on Debian and Ubuntu) for Japanese, Chinese or "
        "Korean, or the Noto font of your script, and draw them again."
    )
    return [Finding("font_missing", message)] * bool(missing)


def worded(artist: Artist) -> Iterator[Text]:
    """All text but the numbers along the axes, whose ticks are slow to make."""
    if isinstance(artist, Text):
        yield artist
    elif isinstance(artist, Axis):
        yield artist.label
        if not isinstance(artist.get_major_formatter(), _NUMBERS):
            yield from artist.get_majorticklabels()
    else:
        for child in artist.get_children():
            yield from worded(child)


@cache
def _families_for(letters: frozenset[str]) -> tuple[tuple[str, ...], str]:
    """Font families that have the letters, and the letters that none has."""
    manager = font_manager.fontManager
    # Matplotlib lists the fonts once, and would not know of one that was installed since.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)

    def liking(font: font_manager.FontEntry) -> tuple[object, ...]:
        return (*(word not in font.name.lower() for word in _PREFERRED), font.name)

    families, left = [], set(letters)
    for font in sorted(manager.ttflist, key=liking):
        if left and "last resort" not in font.name.lower():  # its glyphs are the boxes
            with contextlib.suppress(OSError, RuntimeError):
                face = font_manager.get_font(font.fname)
                if has := {x for x in left if face.get_char_index(ord(x))}:
                    families.append(font.name)
                    left -= has
    return tuple(families), "".join(sorted(left))
