"""An SVG chart of wall time against peak memory, on logarithmic axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from results import MIB, Results
from tools import Case

WIDTH, HEIGHT = 720, 420
LEFT, RIGHT, TOP, BOTTOM = 64, WIDTH - 24, 44, HEIGHT - 52
OURS, THEIRS, INK, GRID = "#0b62c4", "#b4500f", "#333", "#e4e4e4"
# The room that a character of a label takes.
LETTER, LINE = 7, 14

# Left, top, right, bottom.
Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Axis:
    values: Sequence[float]
    start: float
    end: float

    @property
    def limits(self) -> tuple[float, float]:
        return min(self.values) / 1.6, max(self.values) * 1.6

    def place(self, value: float) -> float:
        low, high = self.limits
        return self.start + (self.end - self.start) * math.log(value / low) / math.log(high / low)

    def ticks(self) -> list[float]:
        low, high = self.limits
        return [tick for power in range(-3, 7) for digit in (1, 2, 5) if low <= (tick := digit * 10.0**power) <= high]


def _text(x: float, y: float, words: str, attributes: str = 'text-anchor="middle"') -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'


def _line(points: Sequence[tuple[float, float]], colour: str) -> str:
    return f'<polyline points="{" ".join(f"{x:.0f},{y:.0f}" for x, y in points)}" fill="none" stroke="{colour}"/>'


def _room(x: float, y: float, width: float, taken: Sequence[Box]) -> Box:
    """The place around a point where its label covers the least."""

    def covered(box: Box) -> float:
        if box[0] < LEFT or box[2] > WIDTH:
            return math.inf
        return sum(
            max(0, min(box[2], right) - max(box[0], left)) * max(0, min(box[3], bottom) - max(box[1], top))
            for left, top, right, bottom in taken
        )

    above, below, beside = y - 7 - LINE, y + 7, y - LINE / 2
    corners = [(x - width / 2, above), (x - width / 2, below), (x + 8, beside), (x - 8 - width, beside)]
    corners += [(left, top) for left in (x, x - width) for top in (above, below)]
    return min(((left, top, left + width, top + LINE) for left, top in corners), key=covered)


def svg(results: Results, cases: Sequence[Case]) -> str:
    """The cases are of one set, and all measured."""
    usages = {case: results.usage(case) for case in sorted(cases, key=lambda case: case.mebibytes)}
    across = Axis([usage.memory / MIB for usage in usages.values()], LEFT, RIGHT)
    up = Axis([usage.wall for usage in usages.values()], BOTTOM, TOP)
    points = {case: (across.place(usage.memory / MIB), up.place(usage.wall)) for case, usage in usages.items()}

    title = f"BWT and LCP array of {cases[0].set}: lower left is better"
    shapes = [f'<title>{escape(title)}</title><rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>']
    shapes += [_text(LEFT, 26, title, 'font-size="15" font-weight="bold"')]
    shapes += [_text((LEFT + RIGHT) / 2, HEIGHT - 12, "Peak memory, MiB")]
    shapes += [_text(-(TOP + BOTTOM) / 2, 20, "Wall time, seconds", 'text-anchor="middle" transform="rotate(-90)"')]
    for tick in across.ticks():
        x = across.place(tick)
        shapes += [_line([(x, TOP), (x, BOTTOM)], GRID), _text(x, BOTTOM + 18, f"{tick:,g}")]
    for tick in up.ticks():
        y = up.place(tick)
        shapes += [_line([(LEFT, y), (RIGHT, y)], GRID), _text(LEFT - 8, y + 4, f"{tick:,g}", 'text-anchor="end"')]
    shapes += [_line([(LEFT, TOP), (LEFT, BOTTOM), (RIGHT, BOTTOM)], INK)]
    shapes += [_line([point for case, point in points.items() if case.tool == "bwtdb"], OURS)]

    taken: list[Box] = [(x - 6, y - 6, x + 6, y + 6) for x, y in points.values()]
    for case, (x, y) in points.items():
        fill = f'fill="{OURS if case.tool == "bwtdb" else THEIRS}"'
        left, _, right, bottom = box = _room(x, y, LETTER * len(case.label), taken)
        taken.append(box)
        shapes += [f'<circle cx="{x:.0f}" cy="{y:.0f}" r="4.5" {fill}/>']
        shapes += [_text((left + right) / 2, bottom - 3, case.label, f'text-anchor="middle" {fill}')]
    frame = f'width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}"'
    style = f'font-family="Helvetica, Arial, sans-serif" font-size="12" fill="{INK}"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {frame} {style}>', *shapes, "</svg>\n"])
