"""A plot as SVG that can stand inside a page. The page itself sets the title, the legend and the styles of text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape

import numpy as np

from fir2hw.report.document import Plot, Series
from fir2hw.report.series import Points, colours, drawn_points, stem_points

_FINE = 10  # curves are drawn on a grid of tenths of a point
_TOP, _RIGHT, _BOTTOM = 12, 18, 40
_CHARACTER = 6.4  # the width of a digit
_LINE_WIDTHS = {"line": 1.3, "dashed": 1.3, "line-dots": 1.3, "limit": 1.5, "guide": 0.9}
_MARKER_RADII = {"dots": 2.2, "line-dots": 2.5, "stems": 2.2, "circles": 3.0, "crosses": 3.0}


@dataclass(frozen=True)
class _Axis:
    """On a logarithmic axis, `start` and `stop` are exponents of 10."""

    start: float
    stop: float
    is_log: bool = False

    def shares(self, values: Points | Sequence[float]) -> Points:
        """Each value's place, from 0 at the start to 1 at the stop."""
        with np.errstate(all="ignore"):
            along = np.log10(values) if self.is_log else np.asarray(values, dtype=float)
            return np.clip((along - self.start) / (self.stop - self.start), -100, 100)

    def ticks(self, most: int, *, whole: bool = False) -> list[tuple[float, str]]:
        """Round values in the range, each as its place and its label."""
        low, high = sorted((self.start, self.stop))
        if self.is_log and high - low >= 2:
            exponents = range(math.ceil(low), math.floor(high) + 1, math.ceil((high - low) / most))
            labelled = [(10.0**exponent, f"{10.0**exponent:g}") for exponent in exponents]
        else:
            labelled = _round_values(*((10**low, 10**high) if self.is_log else (low, high)), most, whole)
        return [(float(self.shares([value])[0]), label) for value, label in labelled]

    def stretched(self, span: float) -> "_Axis":
        middle = (self.start + self.stop) / 2
        return replace(self, start=middle - span / 2, stop=middle + span / 2)


def _round_values(low: float, high: float, most: int, whole: bool) -> list[tuple[float, str]]:
    """The multiples of 1, 2 or 5 times a power of 10 that cut the range into at most so many steps."""
    least = max((high - low) / most, 1 if whole else 0)
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(factor * unit for factor in (1, 2, 5, 10) if factor * unit >= least * (1 - 1e-9))
    values = [k * step for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    style = f".{decimals}f" if 1e-4 <= max(-low, high) < 1e8 else ".6g"
    return [(value, format(value, style).replace("-", "−")) for value in values]


def _axis(
    given: tuple[float, float] | None, drawn: Sequence[Points], margin: float, is_log: bool = False
) -> _Axis:
    """The given range, or else that of the points with a margin. It is never empty."""
    with np.errstate(all="ignore"):
        values = np.array(given, dtype=float) if given else np.concatenate([[], *drawn])
        values = np.log10(values) if is_log else values
    values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    start, stop = map(float, values[[0, -1]] if given else (values.min(), values.max()))
    if abs(stop - start) <= 1e-12 * abs(start) + 1e-200:
        return _Axis(start, stop, is_log).stretched(0.1 * abs(start) if abs(start) > 1e-100 else 2)
    return _Axis(start, stop, is_log).stretched((stop - start) * (1 if given else 1 + 2 * margin))


def plot_svg(plot: Plot, wide: bool = False) -> str:
    width, height = (792, 280) if wide else (390, 310 if plot.square else 252)
    curves = [(series, *drawn_points(series, plot, round(1.5 * width))) for series in plot.series]
    is_lines = not plot.square and not any(series.style in _MARKER_RADII for series in plot.series)
    xs = [x[np.isfinite(y)] for _, x, y in curves]
    across = _axis(plot.x_range, xs, 0 if is_lines else 0.05, plot.log_x)
    ys = [np.append(y, 0) if series.style == "stems" else y for series, _, y in curves]
    up = _axis(plot.y_range, ys, 0.05)
    left = round(30 + _CHARACTER * max((len(label) for _, label in up.ticks(7)), default=3))
    size = width - left - _RIGHT, height - _TOP - _BOTTOM
    if plot.square:
        scale = max(abs(across.stop - across.start) / size[0], abs(up.stop - up.start) / size[1])
        across, up = across.stretched(scale * size[0]), up.stretched(scale * size[1])
    whole = not (plot.square or plot.log_x) and all(
        np.all(x % 1 == 0) for series, x in zip(plot.series, xs, strict=True) if series.style != "limit"
    )
    drawn = [
        (series.style != "guide", _curve(series, x, y, (across, up), size, colour))
        for (series, x, y), colour in zip(curves, colours(plot.series), strict=True)
    ]
    return (
        f'<svg viewBox="{-left} {-_TOP} {width} {height}" aria-hidden="true">'
        + _frame(plot, across.ticks(12 if wide else 6, whole=whole), up.ticks(7), size, left)
        + f'<svg width="{size[0]}" height="{size[1]}" viewBox="0 0 {_FINE * size[0]} {_FINE * size[1]}">'
        + "".join(path for _, path in sorted(drawn, key=lambda pair: pair[0]))
        + "</svg>"
        + "".join(_mark(size[0] * across.shares([x])[0], label, size) for x, label in plot.marks)
        + "</svg>"
    )


def _frame(
    plot: Plot,
    x_ticks: Sequence[tuple[float, str]],
    y_ticks: Sequence[tuple[float, str]],
    size: tuple[int, int],
    left: int,
) -> str:
    """The grid, the axes and their labels."""
    width, height = size
    columns = [(f"{share * width:.1f}", label) for share, label in x_ticks]
    rows = [(f"{(1 - share) * height:.1f}", label) for share, label in y_ticks]
    grid = "".join([*(f"M{x} 0v{height}" for x, _ in columns), *(f"M0 {y}h{width}" for y, _ in rows)])
    return (
        f'<path class="grid" d="{grid}"/><path class="axes" d="M0 0v{height}h{width}"/>'
        + "".join(f'<text x="{x}" y="{height + 15}">{label}</text>' for x, label in columns)
        + "".join(f'<text class="end" x="-5" y="{y}" dy="4">{label}</text>' for y, label in rows)
        + f'<text x="{width // 2}" y="{height + 32}">{escape(plot.x_label)}</text>'
        + f'<text transform="rotate(-90)" x="{-height // 2}" y="{14 - left}">{escape(plot.y_label)}</text>'
    )


def _mark(x: float, label: str, size: tuple[int, int]) -> str:
    if not 0 <= x <= size[0]:
        return ""
    text = f'<text class="end" transform="rotate(-90)" x="-3" y="{x - 4:.1f}">{escape(label)}</text>'
    return f'<path class="mark" d="M{x:.1f} 0v{size[1]}"/>{text}'


def _curve(
    series: Series, x: Points, y: Points, axes: tuple[_Axis, _Axis], size: tuple[int, int], colour: str
) -> str:
    def placed(x: Points, y: Points) -> Points:
        return np.rint(_FINE * np.column_stack([axes[0].shares(x), 1 - axes[1].shares(y)]) * size)

    def path(data: str, stroke: float, more: str = "") -> str:
        return f'<path stroke="{colour}" stroke-width="{_FINE * stroke:g}"{more} d="{data}"/>' if data else ""

    style, points, paths = series.style, placed(x, y), ""
    if style in _LINE_WIDTHS:
        dashes = ' stroke-dasharray="52 26"' if style == "dashed" else ""
        paths = path(_lines(points), _LINE_WIDTHS[style], dashes)
    elif style == "stems":
        paths = path(_lines(placed(*stem_points(x, y))), 1 if len(x) < 200 else 0.6)
    if style not in _MARKER_RADII or (style == "stems" and len(x) >= 200):
        return paths
    r = round(_FINE * _MARKER_RADII[style] * (0.6 if len(x) > (80 if style == "stems" else 150) else 1))
    shape, stroke = {
        "circles": (f"m-{r} 0a{r} {r} 0 1 0 0-1", 1.0),
        "crosses": (f"m-{r}-{r}l{2 * r} {2 * r}m0-{2 * r}l-{2 * r} {2 * r}", 1.0),
    }.get(style, ("h0", 2 * r / _FINE))
    centres = points[np.isfinite(points).all(axis=1)].astype(int).tolist()
    return paths + path("".join(f"M{x} {y}{shape}" for x, y in centres), stroke, ' stroke-linecap="round"')


def _lines(points: Points) -> str:
    """A path's data: each unbroken run as its first point, and then its steps."""
    is_there = np.isfinite(points).all(axis=1)
    edges = np.flatnonzero(np.diff(is_there, prepend=False, append=False)).reshape(-1, 2)
    whole = np.nan_to_num(points).astype(int)
    steps = np.diff(whole, axis=0).ravel().tolist()
    return "".join(
        f"M{whole[start, 0]} {whole[start, 1]}l{' '.join(map(str, steps[2 * start : 2 * stop - 2]))}"
        for start, stop in edges.tolist()
        if stop - start > 1
    )
