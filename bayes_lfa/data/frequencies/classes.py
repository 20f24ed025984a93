"""Lengths, class bounds or class labels become one set of classes without gaps."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_lfa.core.errors import InputError
from bayes_lfa.core.findings import Finding
from bayes_lfa.data.frequencies.coarse import DIGITS, measuring_step, on_grid, own_widths
from bayes_lfa.data.frequencies.labels import bounds_of
from bayes_lfa.data.limits import MAX_CLASSES, require_within
from bayes_lfa.data.tables import Table

UNEVEN = "uneven"
_LONGEST = 1e6
_POINTS = {"lower": 0, "mid": 0.5, "upper": 1}
_MOST_MERGED = 3  # times the widest class


@dataclass(frozen=True)
class Classes:
    """The classes' `edges`, each row's class among them and `as_written`, and any assumptions."""

    edges: np.ndarray
    index: np.ndarray
    as_written: np.ndarray
    findings: tuple[Finding, ...] = ()


def group_individuals(table: Table, name: str, width: float | None, sample: np.ndarray) -> Classes:
    """Put measured lengths in classes [lower, upper) whose bounds are multiples of `width`."""
    lengths = table.numbers(name, above=0, at_most=_LONGEST)
    distinct = pd.unique(np.round(lengths, DIGITS))
    step = measuring_step(lengths, sample)
    found = []
    if width is None:
        low, high = np.quantile(lengths, [0.001, 0.999], method="nearest")
        nice = (m * 10.0**e for e in range(-2, 7) for m in (1, 2, 5))
        width = next(w for w in nice if high - low <= 60 * w and on_grid(w, step or w))
        message = f"Lengths in {table.source} were grouped by {width:g}. Set class_width to choose."
        found.append(Finding("class_width_chosen", message))
    elif step and len(distinct) > 10 and width < 10 * step and not on_grid(width, step):
        message = (
            f"Lengths in {table.source}, or in some of its samples, were measured to {step:g}, so "
            f"classes of {width:g} hold unequal numbers of possible values and show false modes. "
            f"Use a multiple of {step:g}."
        )
        found.append(Finding("class_width_aliased", message))
    _require_few(table, lengths, width)
    # 22.3 / 0.1 is 222.99999999999997, which belongs in class 223.
    number = np.floor(np.round(lengths / width, 6)).astype(int)
    edges = np.round(np.arange(number.min(), number.max() + 2) * width, DIGITS)
    return Classes(edges, number - number.min(), number, tuple(found))


def classes_from_column(
    table: Table,
    name: str,
    length_is: str | None,
    width: float | str | np.ndarray | None,
    groups: tuple[np.ndarray, np.ndarray],
    animals: np.ndarray,
) -> Classes:
    """Classes from one column of bounds, midpoints or labels such as ``10-10.5`` and ``30+``."""
    (index, cells), (pooled, sample) = table.distinct(name), groups
    lower, upper = np.array([bounds_of(cell) for cell in cells]).T[:, index]
    plain = np.isnan(lower)
    own = width[plain] if isinstance(width, np.ndarray) else None
    width = None if isinstance(width, np.ndarray) else width
    if not plain.any():
        return classes_from_bounds(table, lower, upper, width, sample)
    points = table.take(plain)
    values = np.round(points.numbers(name, at_least=0, at_most=_LONGEST), DIGITS)
    if np.isfinite(upper - lower).any():
        table.refuse(name, plain, "Other classes are ranges, such as 10-11. Write all alike.")
    if length_is is None:
        raise InputError(
            f"{table.source} does not say whether a length such as {values[0]:g} is a class's "
            "lower bound, midpoint or upper bound, or one animal. Set length_is to 'lower', "
            "'mid', 'upper' or 'individual'."
        )
    written = index.copy()
    written[plain] = len(cells) + np.unique(values, return_inverse=True)[1]
    doubtful: list[int] = []
    if own is None and width is None:
        own, values, doubtful = own_widths(values, pooled[plain], animals[plain])
        if own is not None and length_is == "mid":
            _require_nested(points, values, own)
    if own is not None:
        lower[plain] = values - own * _POINTS[length_is]
        upper[plain] = lower[plain] + own
        return replace(_join(table, lower, upper, float(own.min()), sample), as_written=written)
    listed, at = np.unique(values, return_inverse=True)
    lists_empty = bool((np.bincount(at, animals[plain]) == 0).any())
    step, found = _find_width(points, values, width, lists_empty)
    if doubtful:
        message = (
            f"{points.where(doubtful[0])}: this sample has animals only at "
            f"{', '.join(f'{x:g}' for x in values[doubtful])}. The classes between were taken as "
            "empty. If its classes are wider than the others', add a class_width column."
        )
        found += (Finding("classes_filled", message),)
    if step is not None:
        start = listed - step * _POINTS[length_is]
        stop = start + step
    elif length_is == "mid":
        raise InputError(
            f"{table.source}: the midpoints are unevenly spaced, so they do not fix the classes' "
            "bounds. Give lower and upper columns, or class_width if empty classes are left out."
        )
    else:
        edges = np.pad(listed, 1, mode="reflect", reflect_type="odd")
        start, stop = (listed, edges[2:]) if length_is == "lower" else (edges[:-2], listed)
    lower[plain], upper[plain] = start[at], stop[at]
    if length_is == "mid" and step is not None:
        # Among midpoints, 30+ is the class around 30 and all above it, and <10 is all below 10's.
        top, bottom = np.isinf(upper), np.isinf(lower)
        lower[top & on_grid(lower - listed[0], step)] -= step / 2
        upper[bottom & on_grid(upper - listed[0], step)] -= step / 2
    classes = _join(table, lower, upper, step, sample)
    return replace(classes, findings=(*found, *classes.findings))


def classes_from_bounds(
    table: Table,
    lower: np.ndarray,
    upper: np.ndarray,
    width: float | str | None,
    sample: np.ndarray,
) -> Classes:
    """Classes from each row's bounds. Classes that are left out are filled in."""
    sizes = np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max(axis=0)
    if (bad := (lower >= upper) | (upper <= 0) | (sizes > _LONGEST)).any():
        at = np.argmax(bad)
        raise InputError(
            f"{table.where(at)}: the class runs from {lower[at]:g} to {upper[at]:g}. Give lengths "
            f"from 0 to {_LONGEST:,.0f}, with the upper bound above the lower."
        )
    lower, upper = lower.round(DIGITS), upper.round(DIGITS)
    closed = np.isfinite(upper - lower)
    start, stop = np.unique([lower[closed], upper[closed]], axis=1)
    gaps, widths = np.round(start[1:] - stop[:-1], DIGITS), np.round(stop - start, DIGITS)
    found: tuple[Finding, ...] = ()
    apart = gaps[gaps > 0].min(initial=np.inf)
    touch = np.isin(stop, start).any() and (gaps >= 0).all()
    if (gaps < 0).any():  # the samples have different classes, so each is looked at alone
        own = pd.DataFrame({"of": sample, "lower": lower, "upper": upper})[closed]
        own = own.sort_values(["of", "lower"])
        steps = (own["lower"] - own.groupby("of")["upper"].shift()).round(DIGITS).dropna()
        apart, touch = steps[steps > 0].to_numpy().min(initial=np.inf), bool((steps <= 0).any())
    if not touch and apart < np.inf and not (isinstance(width, float) and width in widths):
        # No two classes touch: 10-14, 15-19 name the first and last value that can be recorded.
        gap, pair = apart, f"{start[0]:g}-{stop[0]:g} and {start[1]:g}-{stop[1]:g}"
        if gap >= widths.min() and width is None:
            raise InputError(
                f"{table.source}: classes such as {pair} do not touch. Either empty classes are "
                "left out, or each class runs up to the next. Set class_width to say which."
            )
        last = np.isinf(upper) & (lower == stop[-1])
        upper = np.where(closed | (upper + gap <= start[0] + 1e-9), upper + gap, upper)
        lower, widths = np.where(last, lower + gap, lower), np.round(widths + gap, DIGITS)
        message = f"In {table.source}, classes such as {pair} were each read as {gap:g} wider."
        found = (Finding("inclusive_classes", message + " Write bounds that touch if not."),)
    if isinstance(width, float) and len(widths) and not np.isclose(widths, width).any():
        raise InputError(
            f"class_width is {width:g}, but the classes in {table.source} are {widths[0]:g} wide. "
            "Leave it out: it does not regroup classes."
        )
    usual = float(pd.Series(widths).mode()[0]) if len(widths) else None
    classes = _join(table, lower, upper, usual, sample)
    return replace(classes, findings=(*found, *classes.findings))


def _require_few(table: Table, lengths: np.ndarray, width: float) -> None:
    finite = np.where(np.isfinite(lengths), lengths, np.nan)
    odd = np.nanargmax(np.abs(finite - np.nanmedian(finite)))
    require_within(
        table.where(odd),
        float(np.nanmax(finite) - np.nanmin(finite)) / width + 1,
        MAX_CLASSES,
        f"classes of width {width:g}",
        f"Is the length {lengths[odd]:g} a typing error? If not, use wider classes.",
    )


def _find_width(
    table: Table,
    values: np.ndarray,
    stated: float | str | None,
    lists_empty: bool,
) -> tuple[float | None, tuple[Finding, ...]]:
    """The width of even classes, some perhaps left out, or None if the classes are uneven."""
    listed = np.unique(values)
    gaps = np.round(np.diff(listed), DIGITS)
    if isinstance(stated, float):
        _require_few(table, values, stated)
        _require_width(table, values, stated)
        return stated, ()
    if not len(gaps):
        raise InputError(f"{table.source} has only one length, {listed[0]:g}. Set class_width.")
    remedy = "Is every row one animal? Then set length_is to 'individual'."
    require_within(table.source, len(listed), MAX_CLASSES, "different lengths", remedy)
    if stated == UNEVEN:
        return None, ()
    step, widest = float(gaps.min()), int(np.argmax(gaps))
    jump = f"{table.source} goes from length {listed[widest]:g} to {listed[widest + 1]:g}"
    if np.allclose(gaps, step):
        return step, ()
    # Empty classes fall at random, so three equal wide steps in a row suggest wider classes.
    regular = any(gap > step and len(list(run)) > 2 for gap, run in itertools.groupby(gaps))
    if not on_grid(gaps, step).all() or (regular and lists_empty):
        message = (
            f"{jump}, and elsewhere in steps of {step:g}. The classes were read as uneven, each "
            "reaching the next. Confirm with class_width='uneven', or give lower and upper columns."
        )
        return None, (Finding("uneven_classes", message),)
    choice = (
        f"Set class_width to {step:g} if empty classes are left out, or to 'uneven' if the "
        "classes differ in width."
    )
    if regular:
        raise InputError(f"{jump}, but elsewhere in steps of {step:g}. {choice}")
    message = f"{jump}. The classes between were taken as empty. {choice}"
    return step, (Finding("classes_filled", message),)


def _require_width(table: Table, values: np.ndarray, width: float) -> None:
    listed = np.unique(values)
    anchor = listed[len(listed) // 2]
    if (off := ~on_grid(values - anchor, width)).any():
        raise InputError(
            f"{table.where(np.argmax(off))}: the lengths {values[off][0]:g} and {anchor:g} are not "
            f"a whole number of classes apart, with class_width {width:g}. Correct the length, "
            "or give the width that the file uses: class_width does not regroup classes."
        )
    stride = np.gcd.reduce(np.round(np.diff(listed) / width).astype(int))
    if len(listed) > 7 and stride > 1:
        raise InputError(
            f"class_width is {width:g}, but the lengths in {table.source} go in steps of "
            f"{stride * width:g}. Give that width: class_width does not split classes."
        )


def _require_nested(table: Table, middles: np.ndarray, widths: np.ndarray) -> None:
    """Refuse wide classes that are written under the midpoint of one of their narrow parts."""
    own = np.unique(middles[widths == widths.min()])
    fine, width = own[0], np.diff(own).min() if own.size > 1 else widths.min()
    astride = (widths > width + 1e-9) & on_grid(middles - fine, width)
    astride &= ~on_grid((widths - width) / 2, width)
    for row in np.flatnonzero(astride):
        raise InputError(
            f"{table.where(row)}: this sample has animals only in steps of {widths[row]:g}, and "
            f"others in steps of {width:g}. A midpoint such as {middles[row]:g} does not say "
            "where its wider class starts. Give lower and upper columns."
        )


def _join(
    table: Table, lower: np.ndarray, upper: np.ndarray, width: float | None, sample: np.ndarray
) -> Classes:
    """Order the rows' classes, merge those that overlap, and fill gaps at the usual width."""
    lower, upper = lower.round(DIGITS), upper.round(DIGITS)
    (start, stop), written = np.unique([lower, upper], axis=1, return_inverse=True)
    found: tuple[Finding, ...] = ()
    if (start[1:] < stop[:-1]).any():
        start, stop, found = _merged(table, start, stop, written.ravel(), sample)
        closed = np.round(stop - start, DIGITS)[np.isfinite(stop - start)]
        width = float(pd.Series(closed).mode()[0])
    if width is None:
        edges = np.union1d(start, stop)
    else:
        pieces = [start, stop]
        gaps = np.flatnonzero(start[1:] > stop[:-1])
        if len(gaps):
            _require_few(table, np.where(np.isinf(lower), upper, lower), width)
        for i in gaps:
            if on_grid(start[i + 1] - stop[i], width):
                steps = round((start[i + 1] - stop[i]) / width)
                pieces.append(np.linspace(stop[i], start[i + 1], steps + 1))
        edges = np.unique(np.round(np.concatenate(pieces), DIGITS))
    require_within(table.source, len(edges) - 1, MAX_CLASSES, "classes", "Use wider classes.")
    return Classes(edges, np.searchsorted(edges, lower, "right") - 1, written.ravel(), found)


def _merged(
    table: Table, start: np.ndarray, stop: np.ndarray, written: np.ndarray, sample: np.ndarray
) -> tuple[np.ndarray, np.ndarray, tuple[Finding]]:
    """The narrowest classes that hold each of the samples' different classes whole."""
    order = np.lexsort([written, sample])
    before, after = written[order[:-1]], written[order[1:]]
    overlap = (start[after] < stop[before]) & (before != after)
    first = np.append(True, start[1:] >= np.maximum.accumulate(stop)[:-1])
    lower, upper = start[first], np.maximum.reduceat(stop, np.flatnonzero(first))
    spans, own = (x[np.isfinite(x)] for x in (upper - lower, stop - start))
    within = overlap & (np.diff(sample[order]) == 0)
    if within.any() or len(spans) < 2 or spans.max() > _MOST_MERGED * own.max():
        if not within.any():
            order = np.unique(written, return_index=True)[1]
            within = start[1:] < stop[:-1]
        row, later = order[np.argmax(within) :][:2]
        i, j = written[row], written[later]
        raise InputError(
            f"{table.where(later)}: the class {start[j]:g} to {stop[j]:g} overlaps the class "
            f"{start[i]:g} to {stop[i]:g} in row {table.rows[row]}. Put all samples on classes "
            "that share their bounds."
        )
    usual = float(pd.Series(spans.round(DIGITS)).mode().max())
    # Where only the finer samples have animals, their classes are merged alike.
    anchor = lower[np.isclose(upper - lower, usual)][0]
    narrow = upper - lower < usual - 1e-9
    wide = anchor + np.floor(np.round((lower[narrow] - anchor) / usual, 6)) * usual
    wider = np.array([lower, upper])
    wider[:, narrow] = wide, wide + usual
    wider = np.unique(wider.round(DIGITS), axis=1)
    if (wider[0, 1:] >= wider[1, :-1]).all() and (upper[narrow] <= wide + usual + 1e-9).all():
        lower, upper = wider
    widths = ", ".join(f"{x:g}" for x in np.unique(own.round(DIGITS))[:6])
    message = (
        f"The samples of {table.source} have different classes ({widths} wide). All were merged "
        f"into the {len(lower)} that they share, mostly {usual:g} wide. No class was split. To "
        "keep the finer ones, leave out the coarse samples with select."
    )
    return lower, upper, (Finding("classes_merged", message),)
