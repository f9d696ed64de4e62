"""A picture of a blend network or flowsheet, as SVG that flows from left to right."""

import html
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from plant_io.report.layers import assign_layers, order_layers, place_vertically
from plant_io.report.values import TONE_COLORS, shown

# Past these counts no picture is legible: labels move to the hover text, then only a part is drawn.
_MOST_LABELS = 70
_MOST_EDGES = 400
_LONGEST_LABEL = 28
# In pixels.
_CHARACTER, _LABEL_CHARACTER = 7.6, 6.5
_MARGIN, _GAP, _DENSE_GAP, _ARROW = 16.0, 24.0, 260.0, 8.0
_SMALLEST_SCALE = 0.7
_QUIET, _INK = "#8497ab", "#1d2733"


@dataclass(frozen=True)
class Node:
    name: str
    label: str | None = None  # the name, unless given; a point has none
    shape: str = "box"  # box, round, tank or point
    tone: str = "neutral"
    note: str = ""  # shown on hovering
    side: str | None = None  # "left" or "right" keeps a feed or a product in the outer layer


@dataclass(frozen=True)
class Edge:
    source: str
    target: str
    label: str = ""
    weight: float | None = None  # sets the width; zero is drawn faint
    tone: str = "neutral"
    note: str = ""


@dataclass
class _Box:
    """The room of a node, or of an edge where it passes through a layer."""

    layer: int
    width: float
    height: float
    x: float = 0.0
    y: float = 0.0


def network_svg(nodes: Iterable[Node], edges: Iterable[Edge]) -> str:
    """Recycles and parallel edges are drawn apart. Of a very large network, only a part is drawn."""
    all_edges = list(edges)
    kept = _select(all_edges)
    known = {node.name: node for node in nodes}
    ends = dict.fromkeys(name for edge in kept for name in (edge.source, edge.target))
    drawn = [node for name, node in known.items() if name in ends or len(known) <= _MOST_EDGES]
    drawn += [Node(name) for name in ends if name not in known]
    remark = f"{len(kept):,} of {len(all_edges):,} streams are drawn." if len(kept) < len(all_edges) else ""
    return _Picture(drawn, kept).svg(remark)


def _select(edges: list[Edge]) -> list[Edge]:
    if len(edges) <= _MOST_EDGES:
        return edges
    if not any(edge.tone != "neutral" for edge in edges) and any(edge.weight for edge in edges):
        return sorted(edges, key=lambda edge: -_weight(edge))[:_MOST_EDGES]
    touching = defaultdict(list)
    for edge in edges:
        touching[edge.source].append(edge)
        touching[edge.target].append(edge)
    marked = sorted((edge for edge in edges if edge.tone != "neutral"), key=lambda edge: edge.tone != "bad")
    queue = marked[:_MOST_LABELS] or edges[:1]
    seen = set(map(id, queue))
    for edge in queue:
        for other in touching[edge.source] + touching[edge.target]:
            if id(other) not in seen and len(queue) < _MOST_LABELS:
                seen.add(id(other))
                queue.append(other)
    return queue


class _Picture:
    def __init__(self, nodes: list[Node], edges: list[Edge]) -> None:
        self._nodes, self._edges = nodes, edges
        self._numbers = {node.name: number for number, node in enumerate(nodes)}
        self._heaviest = max(map(_weight, edges), default=0.0)
        self._dense = len(edges) > _MOST_LABELS
        links = [(self._numbers[edge.source], self._numbers[edge.target]) for edge in edges]
        # In a sparse picture every second layer holds the labels, which so can never overlap.
        layers = [
            layer * (1 if self._dense else 2) for layer in assign_layers([n.side for n in nodes], links)
        ]
        self._boxes = [_Box(layer, *_node_size(node)) for node, layer in zip(nodes, layers, strict=True)]
        self._routes = [self._route(edge, *link) for edge, link in zip(edges, links, strict=True)]
        self._place()

    def _route(self, edge: Edge, source: int, target: int) -> list[int]:
        """The boxes that an edge passes, from left to right. A loop only visits the next layer."""
        left, right = sorted((source, target), key=lambda node: self._boxes[node].layer)
        first = self._boxes[left].layer + 1
        route = [left]
        for layer in range(first, first + 1 if left == right else self._boxes[right].layer):
            label = "" if self._dense or layer > first else _cut(edge.label)
            route.append(len(self._boxes))
            self._boxes.append(_Box(layer, _LABEL_CHARACTER * len(label), 30.0 if label else 8.0))
        return route if left == right else [*route, right]

    def _place(self) -> None:
        boxes = self._boxes
        links = [link for route in self._routes for link in itertools.pairwise(route)]
        sides: dict[tuple[int, bool], list[tuple[int, int]]] = defaultdict(list)
        for number, route in enumerate(self._routes):
            sides[route[0], True].append((route[1], number))
            sides[route[-1], False].append((route[-2], number))
        for (end, _), ports in sides.items():
            if end < len(self._nodes) and self._nodes[end].shape != "point":
                boxes[end].height = max(boxes[end].height, min(len(ports) * (5 if self._dense else 13), 120))
        columns = order_layers([box.layer for box in boxes], links)
        spacing = [box.height + (14 if number < len(self._nodes) else 2) for number, box in enumerate(boxes)]
        for box, y in zip(boxes, place_vertically(columns, links, spacing), strict=True):
            box.y = y + _MARGIN
        gap = max(min(_DENSE_GAP, 800 / max(len(columns) - 1, 1)), 50) if self._dense else _GAP
        gap = max(gap, min(90, 320 / max(len(columns), 1)))
        self._spans, left = [], _MARGIN
        for column in columns:
            width = max((boxes[number].width for number in column), default=0.0)
            self._spans.append((left, left + width))
            for number in column:
                boxes[number].x = left + width / 2
            left += width + gap
        self._ports = {}
        for (number, leaving), ports in sides.items():
            box = boxes[number]
            for place, (_, edge) in enumerate(sorted(ports, key=lambda port: boxes[port[0]].y)):
                self._ports[edge, leaving] = box.y + 0.85 * box.height * ((place + 0.5) / len(ports) - 0.5)

    def svg(self, remark: str) -> str:
        width = max((right for _, right in self._spans), default=0.0) + 2 * _MARGIN
        height = (
            max((box.y + box.height / 2 for box in self._boxes), default=0.0) + _MARGIN + 16 * bool(remark)
        )
        order = sorted(range(len(self._edges)), key=lambda number: self._edges[number].tone != "neutral")
        parts = [self._edge_svg(number) for number in order]
        parts += [_node_svg(node, box) for node, box in zip(self._nodes, self._boxes, strict=False)]
        parts.append(f'<text x="4" y="{height - 4:.0f}" text-anchor="start" fill="{_QUIET}">{remark}</text>')
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" role="img" viewBox="0 0 {width:.0f} {height:.0f}" '
            f'style="display:block;margin:auto;width:100%;max-width:{1.15 * width:.0f}px;'
            f'min-width:{_SMALLEST_SCALE * width:.0f}px" font-family="system-ui,Arial,sans-serif" '
            f'font-size="13" text-anchor="middle">{"".join(parts)}</svg>'
        )

    def _points(self, number: int) -> list[tuple[float, float]]:
        """Where the edge enters and leaves each layer, from its source to its target."""
        route, edge = self._routes[number], self._edges[number]
        first, last = self._boxes[route[0]], self._boxes[route[-1]]
        start, end = self._ports[number, True], self._ports[number, False]
        points = [(first.x + first.width / 2, start), (self._spans[first.layer][1], start)]
        if edge.source == edge.target:
            turn = [(self._spans[last.layer][0], last.y), (self._spans[last.layer][1], last.y)]
            return [*points, *turn, *((x, y + 8) for x, y in reversed(points + turn))]
        for box in (self._boxes[passed] for passed in route[1:-1]):
            points += [(x, box.y + box.height / 2 - 8) for x in self._spans[box.layer]]
        points += [(self._spans[last.layer][0], end), (last.x - last.width / 2, end)]
        return points if route[0] == self._numbers[edge.source] else points[::-1]

    def _edge_svg(self, number: int) -> str:
        edge, points = self._edges[number], self._points(number)
        marked, idle = edge.tone != "neutral", edge.weight is not None and not _weight(edge)
        color = TONE_COLORS[edge.tone] if marked else _QUIET
        thickness = (
            1 + 5 * math.sqrt(_weight(edge) / self._heaviest) if _weight(edge) else 1.0 if idle else 1.6
        )
        thickness = max(thickness, 3.0) if marked else thickness
        tip, level = points[-1]
        base = tip - math.copysign(_ARROW, tip - points[-3][0])
        clip = min if base < tip else max
        points[-2:] = [(clip(points[-2][0], base), level), (base, level)]
        path = "M{:.1f} {:.1f}".format(*points[0]) + "".join(
            f"C{(x0 + x1) / 2:.1f} {y0:.1f} {(x0 + x1) / 2:.1f} {y1:.1f} {x1:.1f} {y1:.1f}"
            for (x0, y0), (x1, y1) in itertools.pairwise(points)
        )
        half = 3 + thickness / 2
        dashes = ' stroke-dasharray="4 4"' if idle else ""
        opacity = 1.0 if marked else 0.35 if idle else 0.7 if self._dense else 0.9
        label = ""
        if not self._dense or marked:
            box = self._boxes[self._routes[number][1]]
            x, y = (
                (box.x, box.y - 1)
                if not self._dense
                else ((points[1][0] + points[2][0]) / 2, points[1][1] - 5)
            )
            style = f'fill="{color}" font-weight="700"' if marked else f'fill="{_QUIET if idle else _INK}"'
            label = (
                f'<text x="{x:.1f}" y="{y:.1f}" font-size="11.5" {style}>{_escape(_cut(edge.label))}</text>'
            )
        return (
            f'<g><title>{_escape(edge.note or edge.label)}</title><g opacity="{opacity}">'
            f'<path d="{path}" fill="none" stroke="{color}" stroke-width="{thickness:.1f}"{dashes}/>'
            f'<path d="M{tip:.1f} {level:.1f}L{base:.1f} {level - half:.1f}v{2 * half:.1f}z" fill="{color}"/>'
            f"</g>{label}</g>"
        )


def _node_svg(node: Node, box: _Box) -> str:
    color = TONE_COLORS[node.tone]
    left, top = box.x - box.width / 2, box.y - box.height / 2
    title = f"<title>{_escape(node.note or node.label or node.name)}</title>"
    if node.shape == "point":
        return f'<circle cx="{box.x:.1f}" cy="{box.y:.1f}" r="3.5" fill="{_QUIET}">{title}</circle>'
    rx, ry = {"box": (4.0, 4.0), "round": (15.0, 15.0), "tank": (box.width / 2, 6.0)}[node.shape]
    paint = f'stroke="{color}" stroke-width="{1.3 if node.tone == "neutral" else 2.5}"'
    outline = f'x="{left:.1f}" y="{top:.1f}" width="{box.width:.1f}" height="{box.height:.1f}"'
    shape = f'<rect {outline} rx="{rx:.1f}" ry="{ry}" fill="{color}" fill-opacity="0.09" {paint}/>'
    if node.shape == "tank":
        lid = f"M{left:.1f} {top + ry:.1f}a{rx:.1f} {ry} 0 0 0 {box.width:.1f} 0"
        shape += f'<path d="{lid}" fill="none" {paint}/>'
    baseline = box.y + (8.5 if node.shape == "tank" else 4.5)
    text = f'<text x="{box.x:.1f}" y="{baseline:.1f}" fill="{_INK}">{_escape(_node_label(node))}</text>'
    return f"<g>{title}{shape}{text}</g>"


def _node_size(node: Node) -> tuple[float, float]:
    if node.shape == "point":
        return 7.0, 7.0
    return max(_CHARACTER * len(_node_label(node)) + 18, 40), 40.0 if node.shape == "tank" else 30.0


def _node_label(node: Node) -> str:
    return _cut(str(node.name) if node.label is None else node.label)


def _weight(edge: Edge) -> float:
    return abs(edge.weight) if edge.weight is not None and math.isfinite(edge.weight) else 0.0


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def _escape(text: str) -> str:
    return html.escape(shown(text))
