"""Plots for a paper, as SVG and PDF."""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...verification.identity import file_stems
from ...verification.record import Measurement, Status, StudyResult
from ..history import History
from ..tables import NOT_JUDGED, measured_norms, norms_of, parts_of, printable, unjudged_norms

# Okabe and Ito's colours, which colour-blind readers can tell apart; the markers do so in black and white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>ph"
_STYLE = {
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1,
    "lines.markersize": 4.5,
    "axes.grid": True,
    "grid.color": "0.9",
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "femverify",
    "pdf.fonttype": 42,
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# More than these would run out of the figure, or into each other.
_MOST_LEGEND_ENTRIES = 16
_MAX_LABEL_LENGTH = 28
_MOST_Y_TICKS = 9
_MOST_X_TICKS = 7
_MOST_DATE_TICKS = 5
_MOST_TICK_DIGITS = 6
_MAX_DECADE = 300
"""A higher power of ten is near to overflowing."""
_WHOLE_SIZES = 1000
"""From here on, three digits would need an exponent, so a size is written in full."""
_GUIDE_GAP = 0.2
"""The decades by which a line of the expected slope keeps below the points, so as not to hide them."""
Legend = list[tuple[Any, str]]


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    draw: Callable[[Any], Legend]

    def rendered(self, formats: Sequence[str]) -> dict[str, bytes]:
        with _figure() as (figure, axes):
            entries = self.draw(axes)[:_MOST_LEGEND_ENTRIES]
            if not entries:
                return {}
            labels = [printable(label)[:_MAX_LABEL_LENGTH] for _, label in entries]
            axes.legend([line for line, _ in entries], labels, loc="upper left", bbox_to_anchor=(1, 1))
            images = {}
            for kind in formats:
                buffer = io.BytesIO()
                # With no date in it, the same record gives the same file.
                date_key = "Date" if kind == "svg" else "CreationDate"
                figure.savefig(buffer, format=kind, metadata={"Creator": None, date_key: None})
                images[kind] = buffer.getvalue()
            return images


@contextmanager
def _figure() -> Iterator[tuple[Any, Any]]:
    import matplotlib.style  # slow to load
    from matplotlib.figure import Figure

    # The warnings are about glyphs that the font lacks, in users' names.
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(action="ignore"):
        figure = Figure((5.6, 3.4))
        yield figure, figure.add_axes((0.11, 0.14, 0.57, 0.82))


def _style(n: int) -> dict[str, str]:
    return {"color": _COLOURS[n % len(_COLOURS)], "marker": _MARKERS[n % len(_MARKERS)]}


def _logarithms(values: Sequence[float | None]) -> np.ndarray:
    return np.array([math.log10(value) if value and value > 0 else math.nan for value in values])


def _log_axes(axes: Any, x: Sequence[float], x_label: str, y_label: str) -> None:
    """The logarithms are plotted on linear axes: Matplotlib's own log axes take most of a plot's time."""
    low, high = axes.get_ylim()
    decades = range(math.ceil(low), math.floor(high) + 1)
    if len(decades) > 1:
        ticks = decades[:: len(decades) // _MOST_Y_TICKS + 1]
        axes.set_yticks(ticks, [f"10{str(n).translate(_SUPERSCRIPTS)}" for n in ticks])
    else:
        ticks = np.linspace(low, high, 6)[1:-1]
        # The narrower the range, the more digits it takes to tell the ticks apart.
        extra_digits = max(0, -math.floor(math.log10(high - low)))
        digits = min(_MOST_TICK_DIGITS, 2 + extra_digits)
        axes.set_yticks(ticks, [f"{10 ** min(tick, _MAX_DECADE):.{digits}g}" for tick in ticks])
    shown = x[:: len(x) // _MOST_X_TICKS + 1]
    axes.set_xticks(_logarithms(shown), [f"{size:.3g}" if size < _WHOLE_SIZES else f"{size:.0f}" for size in shown])
    axes.set(xlabel=printable(x_label), ylabel=printable(y_label))


def _any_defined(values: Any) -> bool:
    return not np.isnan(values).all()


def _fitted_levels(study: StudyResult, norm: str) -> np.ndarray:
    """A mask of the levels from which the order was fitted; all of them if there is no fit."""
    order = study.orders.get(norm)
    if order and order.levels:
        return np.isin(np.arange(len(study.levels)), order.levels)
    return np.ones(len(study.levels), dtype=bool)


def _in(field: str) -> str:
    return f" in {field}" if field else ""


def _error_label(study: StudyResult, field: str, scaled: bool) -> str:
    if scaled:
        return f"error / H² seminorm of {field or 'u'}"
    if study.successive:
        return f"difference{_in(field)} from the level before"
    return "condition number" if study.findings else f"error{_in(field)}"


def _expected_slopes(axes: Any, x: np.ndarray, offsets: dict[float, float]) -> Legend:
    """A grey line for each expected order, under the line of that slope and offset."""
    entries = []
    for (slope, offset), dashes in zip(sorted(offsets.items()), ("--", ":", "-."), strict=False):
        (line,) = axes.plot(x, offset - _GUIDE_GAP + slope * x, dashes, color="0.4")
        entries.append((line, f"slope {slope:.3g}"))
    return entries


def _errors(study: StudyResult, field: str, scaled: bool, axes: Any) -> Legend:
    """Each norm's errors against the size, with its fitted line. Levels left out of the fit are hollow."""
    h = [level.h for level in study.levels]
    x = _logarithms(h)
    errors = [level.scaled_errors if scaled else level.errors for level in study.levels]
    entries: Legend = []
    lowest_offsets: dict[float, float] = {}  # by expected order
    any_hollow = False
    for n, norm in enumerate(measured_norms(study)):
        y = _logarithms([of_level.get(norm) for of_level in errors])
        if not _any_defined(y):
            continue
        order, style = study.orders.get(norm), _style(n)
        used = _fitted_levels(study, norm)
        (points,) = axes.plot(x[used], y[used], linestyle="none", **style)
        if _any_defined(y[~used]):
            axes.plot(x[~used], y[~used], linestyle="none", markerfacecolor="white", **style)
            any_hollow = True
        if order is None or order.observed is None or not _any_defined(y[used]):
            entries.append((points, f"{norm}: {NOT_JUDGED}" if norm in unjudged_norms(study) else norm))
            continue
        line = np.nanmean(y[used] - order.observed * x[used]) + order.observed * x[used]
        axes.plot(x[used], line, color=style["color"])
        entries.append((points, f"{norm}: {order.observed:.2f}"))
        offset = np.nanmin(y - order.expected * x)
        lowest_offsets[order.expected] = min(lowest_offsets.get(order.expected, math.inf), offset)
    entries += _expected_slopes(axes, x, lowest_offsets)
    if any_hollow:
        (hollow_marker,) = axes.plot([], [], "o", color="0.4", markerfacecolor="white")
        entries.append((hollow_marker, "left out of the fit"))
    if entries:
        _log_axes(axes, h, study.variable, _error_label(study, field, scaled))
    return entries


def _errors_in_degree(study: StudyResult, field: str, axes: Any) -> Legend:
    """On a semi-log plot an exponential fall is a straight line, and an algebraic one bends toward the level."""
    degrees, entries = [level.degree or 0 for level in study.levels], []
    for n, norm in enumerate(measured_norms(study)):
        y, order = _logarithms([level.errors.get(norm) for level in study.levels]), study.orders.get(norm)
        if _any_defined(y):
            (line,) = axes.plot(degrees, y, **_style(n))
            entries.append((line, f"{norm}: exp({-order.observed:.2f} p)" if order and order.observed else norm))
    if entries:
        _log_axes(axes, [], "degree p", _error_label(study, field, scaled=False))
        axes.set_xticks(
            degrees[:: len(degrees) // _MOST_X_TICKS + 1], map(str, degrees[:: len(degrees) // _MOST_X_TICKS + 1])
        )
    return entries


def _measurement(study: StudyResult, measurement: Measurement, axes: Any) -> Legend:
    x = [getattr(level, measurement.against) or 1 for level in study.levels]
    entries = []
    for n, (name, values) in enumerate(measurement.columns.items()):
        y = _logarithms(values)
        if _any_defined(y):
            (line,) = axes.plot(_logarithms(x), y, **_style(n))
            entries.append((line, name))
    if entries:
        _log_axes(axes, x, measurement.against, measurement.title)
    return entries


def _date_ticks(axes: Any, history: History) -> None:
    """Counted back from the latest record, so that it always has one. A record with no date shows its number."""
    count = len(history.records)
    ticks = range(count - 1, -1, -(count // _MOST_DATE_TICKS + 1))
    labels = []
    for n in ticks:
        _, record = history.records[n]
        labels.append(record.provenance.time.strftime("%m-%d\n%H:%M") if record.provenance else str(n + 1))
    axes.set_xticks(ticks, labels)


def _over_time(study: StudyResult, field: str, history: History, constants: bool, axes: Any) -> Legend:
    """In each record, the observed orders, or else the `constants` C of error = C hᵖ at the finest level."""
    past = [parts_of(old).get(field) if old else None for old in history.past(study)]

    def value(old: StudyResult | None, norm: str) -> float:
        order = old.orders.get(norm) if old else None
        if old is None or order is None or order.observed is None:
            return math.nan
        finest = old.levels[-1]
        if constants:
            return _logarithms([finest.errors.get(norm)])[0] - order.expected * math.log10(finest.h)
        return order.observed

    entries = []
    for n, norm in enumerate(norms_of([old for old in past if old])):
        y = [value(old, norm) for old in past]
        if _any_defined(y):
            (line,) = axes.plot(y, **_style(n))
            entries.append((line, norm))
    if not entries:
        return []
    bands = [axes.axvspan(n - 0.4, n + 0.4, color="0.88") for n, old in enumerate(past) if old and not old.status.ok]
    if bands:
        entries.append((bands[0], "not a pass"))
    if constants:
        _log_axes(axes, [], "", f"finest error{_in(field)} / {study.variable}ᵖ")
    else:
        axes.set_ylabel(printable(f"observed order{_in(field)}"))
    _date_ticks(axes, history)
    return entries


def plots_of(study: StudyResult, history: History) -> list[Plot]:
    """Each field has plots of its own, with its name in front of theirs."""
    parts = parts_of(study)
    prefixes = {field: f"{stem}-" if field else "" for field, stem in zip(parts, file_stems(parts), strict=True)}
    plots = []
    for field, part in parts.items():
        if study.variable == "p":
            plots.append(
                Plot(
                    f"{prefixes[field]}errors",
                    f"Errors{_in(field)} against the degree",
                    partial(_errors_in_degree, part, field),
                )
            )
            continue
        title = "The condition number" if study.findings else f"Errors{_in(field)}, with the observed orders"
        plots.append(Plot(f"{prefixes[field]}errors", title, partial(_errors, part, field, False)))
        if part.status != Status.EXACT and any(level.scaled_errors for level in part.levels):
            title = f"Errors divided by the H² seminorm of {field or 'u'}"
            plots.append(Plot(f"{prefixes[field]}scaled", title, partial(_errors, part, field, True)))
    for n, measurement in enumerate(study.measurements, 1):
        plots.append(Plot(f"measurement-{n}", measurement.title, partial(_measurement, study, measurement)))
    if len(history.records) > 1:
        for field, prefix in prefixes.items():
            draw, when = partial(_over_time, study, field, history), f"{_in(field)} over time"
            plots.append(Plot(f"{prefix}order-history", f"Orders{when}", partial(draw, False)))
            plots.append(Plot(f"{prefix}constant-history", f"Error constants{when}", partial(draw, True)))
    return plots
