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

from ..verification.record import Measurement, Status, StudyResult
from .history import History
from .tables import measured_norms, printable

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
Legend = list[tuple[Any, str]]


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    draw: Callable[[Any], Legend]

    def rendered(self, formats: Sequence[str]) -> dict[str, bytes]:
        with _figure() as (figure, axes):
            if not (entries := self.draw(axes)):
                return {}
            labels = [printable(label)[:28] for _, label in entries[:16]]
            axes.legend([line for line, _ in entries[:16]], labels, loc="upper left", bbox_to_anchor=(1, 1))
            images = {}
            for kind in formats:
                figure.savefig(
                    buffer := io.BytesIO(),
                    format=kind,
                    metadata={"Creator": None, "Date" if kind == "svg" else "CreationDate": None},
                )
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
        ticks = decades[:: len(decades) // 9 + 1]
        axes.set_yticks(ticks, [f"10{str(n).translate(_SUPERSCRIPTS)}" for n in ticks])
    else:
        ticks = np.linspace(low, high, 6)[1:-1]
        digits = min(6, 2 - min(0, math.floor(math.log10(high - low))))
        axes.set_yticks(ticks, [f"{10 ** min(tick, 300):.{digits}g}" for tick in ticks])
    shown = x[:: len(x) // 7 + 1]
    axes.set_xticks(_logarithms(shown), [f"{size:.3g}" if size < 1000 else f"{size:.0f}" for size in shown])
    axes.set(xlabel=printable(x_label), ylabel=printable(y_label))


def _errors(study: StudyResult, scaled: bool, axes: Any) -> Legend:
    h = [level.h for level in study.levels]
    x, entries, lowest, hollow = _logarithms(h), [], {}, False
    for n, norm in enumerate(measured_norms(study)):
        y = _logarithms([(level.scaled_errors if scaled else level.errors).get(norm) for level in study.levels])
        if np.isnan(y).all():
            continue
        order, style = study.orders.get(norm), _style(n)
        used = np.isin(np.arange(len(h)), order.levels) if order and order.levels else np.ones(len(h), dtype=bool)
        (points,) = axes.plot(x[used], y[used], linestyle="none", **style)
        if hollow_here := not np.isnan(y[~used]).all():
            axes.plot(x[~used], y[~used], linestyle="none", markerfacecolor="white", **style)
        hollow |= hollow_here
        if order is None or order.observed is None or np.isnan(y[used]).all():
            entries.append((points, norm))
            continue
        line = np.nanmean(y[used] - order.observed * x[used]) + order.observed * x[used]
        axes.plot(x[used], line, color=style["color"])
        entries.append((points, f"{norm}: {order.observed:.2f}"))
        lowest[order.expected] = min(lowest.get(order.expected, math.inf), np.nanmin(y - order.expected * x))
    for (slope, offset), dashes in zip(sorted(lowest.items()), ("--", ":", "-."), strict=False):
        (line,) = axes.plot(x, offset - 0.2 + slope * x, dashes, color="0.4")
        entries.append((line, f"slope {slope:.3g}"))
    if hollow:
        entries.append((axes.plot([], [], "o", color="0.4", markerfacecolor="white")[0], "left out of the fit"))
    if entries:
        _log_axes(
            axes,
            h,
            study.variable,
            "error / H² seminorm of u" if scaled else "condition number" if study.findings else "error",
        )
    return entries


def _measurement(study: StudyResult, measurement: Measurement, axes: Any) -> Legend:
    x = [getattr(level, measurement.against) or 1 for level in study.levels]
    columns = enumerate((name, _logarithms(values)) for name, values in measurement.columns.items())
    entries = [
        (axes.plot(_logarithms(x), y, **_style(n))[0], name) for n, (name, y) in columns if not np.isnan(y).all()
    ]
    if entries:
        _log_axes(axes, x, measurement.against, measurement.title)
    return entries


def _over_time(study: StudyResult, history: History, constants: bool, axes: Any) -> Legend:
    past, entries = history.past(study), []

    def value(old: StudyResult | None, norm: str) -> float:
        order = old.orders.get(norm) if old else None
        if old is None or order is None or order.observed is None:
            return math.nan
        finest = old.levels[-1]
        return (
            _logarithms([finest.errors.get(norm)])[0] - order.expected * math.log10(finest.h)
            if constants
            else order.observed
        )

    for n, norm in enumerate(dict.fromkeys(norm for old in past if old for norm in old.orders)):
        if not np.isnan(y := [value(old, norm) for old in past]).all():
            entries.append((axes.plot(y, **_style(n))[0], norm))
    if not entries:
        return []
    bad = [axes.axvspan(n - 0.4, n + 0.4, color="0.88") for n, old in enumerate(past) if old and not old.status.ok]
    if constants:
        _log_axes(axes, [], "", f"finest error / {study.variable}ᵖ")
    ticks = range(len(past) - 1, -1, -(len(past) // 5 + 1))
    times = [history.records[n][1].provenance for n in ticks]
    axes.set_xticks(
        ticks, [p.time.strftime("%m-%d\n%H:%M") if p else str(n + 1) for n, p in zip(ticks, times, strict=True)]
    )
    axes.set_ylabel(axes.get_ylabel() or "observed order")
    return entries + [(span, "not a pass") for span in bad[:1]]


def plots_of(study: StudyResult, history: History) -> list[Plot]:
    title = "The condition number" if study.findings else "Errors, with the observed orders"
    plots = [Plot("errors", title, partial(_errors, study, False))]
    if study.status != Status.EXACT and any(level.scaled_errors for level in study.levels):
        plots.append(Plot("scaled", "Errors divided by the H² seminorm of u", partial(_errors, study, True)))
    for n, measurement in enumerate(study.measurements, 1):
        plots.append(Plot(f"measurement-{n}", measurement.title, partial(_measurement, study, measurement)))
    if len(history.records) > 1:
        plots.append(Plot("order-history", "Orders over time", partial(_over_time, study, history, False)))
        plots.append(Plot("constant-history", "Error constants over time", partial(_over_time, study, history, True)))
    return plots
