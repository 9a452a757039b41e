"""The results as SVG charts."""

import math
from collections.abc import Sequence
from html import escape
from statistics import median

from . import memory, pauses
from .contender import Point
from .report import figure, server_names
from .session import Results, Row

WIDTH, HEIGHT = 760, 340
LEFT, RIGHT, TOP, BOTTOM = 70, 30, 66, 50
LABEL_WIDTH, BAR_HEIGHT, BAR_GAP = 290, 11, 10
MOST_POINTS = 160
COLOURS = {"Ferry": "#0b6fb8", "Redis": "#d1495b", "Valkey": "#d99a1c", "Baseline": "#5b8c5a", "Floor": "#999999"}


def colour(name: str) -> str:
    return COLOURS[name.split()[0]]


def text(x: float, y: float, words: str, anchor: str = "start", size: int = 12) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" font-size="{size}">{escape(words)}</text>'


def box(x: float, y: float, width: float, height: float, fill: str) -> str:
    return f'<rect x="{x:.0f}" y="{y:.0f}" width="{width:.1f}" height="{height:.0f}" fill="{fill}"/>'


def document(title: str, names: Sequence[str], height: float, body: list[str]) -> str:
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height:.0f}" font-family="sans-serif">',
        f"<title>{escape(title)}</title>",
        box(0, 0, WIDTH, height, "white"),
        text(16, 24, title, size=15),
    ]
    for place, name in enumerate(names):
        parts += [box(16 + 110 * place, 36, 12, 12, colour(name)), text(34 + 110 * place, 46, name)]
    return "\n".join([*parts, *body, "</svg>\n"])


def bar_chart(title: str, rows: Sequence[Row], results: Results) -> str:
    """Each row has its own scale."""
    names, body, y = server_names(results), [], TOP
    for row in rows:
        values = {name: median(samples) for name, samples in sorted(results.samples[row.name].items())}
        body.append(text(LABEL_WIDTH - 10, y + BAR_HEIGHT * len(values) / 2 + 4, row.title, "end"))
        for name, value in values.items():
            length = (WIDTH - LABEL_WIDTH - 80) * value / max(values.values())
            body.append(box(LABEL_WIDTH, y, length, BAR_HEIGHT - 1, colour(name)))
            body.append(text(LABEL_WIDTH + length + 5, y + BAR_HEIGHT - 2, figure(value), size=10))
            y += BAR_HEIGHT
        y += BAR_GAP
    return document(title, names, y, body)


def even_ticks(most: float) -> list[float]:
    most = most or 1
    power = 10.0 ** math.floor(math.log10(most / 6))
    step = next(power * factor for factor in (1, 2, 5, 10) if most / (power * factor) <= 6)
    return [step * count for count in range(math.ceil(most / step) + 1)]


def peaks(points: list[Point], span: int) -> list[Point]:
    """The highest of each `span` points."""
    return [max(points[at : at + span], key=lambda point: point[1]) for at in range(0, len(points), span)]


def line_chart(title: str, x_label: str, curves: dict[str, list[Point]], logarithmic: bool) -> str:
    span = math.ceil(max(map(len, curves.values())) / MOST_POINTS)
    curves = {name: peaks(points, span) for name, points in curves.items()}
    xs, ys = zip(*(point for points in curves.values() for point in points), strict=True)
    x_ticks, y_ticks = even_ticks(max(xs)), even_ticks(max(ys))
    if logarithmic:
        y_ticks = [10.0**power for power in range(math.floor(math.log10(min(ys))), int(math.log10(max(ys)) // 1) + 2)]

    def place(x: float, y: float) -> Point:
        share = math.log(y / y_ticks[0], y_ticks[-1] / y_ticks[0]) if logarithmic else y / y_ticks[-1]
        return LEFT + (WIDTH - LEFT - RIGHT) * x / x_ticks[-1], HEIGHT - BOTTOM - (HEIGHT - TOP - BOTTOM) * share

    body = [text(WIDTH / 2, HEIGHT - 12, x_label, "middle")]
    body += [text(place(tick, y_ticks[0])[0], HEIGHT - BOTTOM + 18, figure(tick), "middle") for tick in x_ticks]
    for tick in y_ticks:
        _, y = place(0, tick)
        body += [box(LEFT, y, WIDTH - LEFT - RIGHT, 1, "#ddd"), text(LEFT - 8, y + 4, figure(tick), "end")]
    for name, points in sorted(curves.items(), reverse=True):
        path = " ".join("{:.0f},{:.0f}".format(*place(*point)) for point in points)
        stroke = f'stroke="{colour(name)}" stroke-width="{1 if logarithmic else 2}"'
        body.append(f'<polyline fill="none" {stroke} points="{path}"/>')
    return document(title, sorted(curves), HEIGHT, body)


LINE_CHARTS = {
    "memory": (memory.PER_KEY, "Resident bytes per key", "million keys"),
    "memory-deadlines": (memory.PER_DEADLINE, "Resident bytes per key with a deadline", "million keys"),
    "latency-growth": (pauses.GROW, "Longest round trip of 64 SETs while the table grows (ms)", "seconds"),
    "latency-save": (pauses.SAVE_TAIL, "Longest SET during three saves in a row (ms)", "seconds"),
}


def charts(rows: Sequence[Row], results: Results) -> dict[str, str]:
    """The charts that the results allow, by file name."""
    drawn = {}
    if cpu_rows := [row for row in rows if row.name in results.rates and row.name.startswith("cpu-")]:
        drawn["cpu.svg"] = bar_chart("Server CPU per operation (ns; less is better)", cpu_rows, results)
    for name, (row, title, x_label) in LINE_CHARTS.items():
        if row.name in results.curves:
            drawn[f"{name}.svg"] = line_chart(title, x_label, results.curves[row.name], x_label == "seconds")
    return drawn
