"""Outlines as SVG paths: projected, framed, and rounded until they are small."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from popdb.arrays import Floats, Ints

Polygons = Sequence[Sequence[Floats]]
"""Each one's outer ring and then its holes."""

_FINEST, _COARSEST = 6000, 400
"""Steps of the grid along the map's longer side."""
_MOST_POINTS = 200_000
"""They take about a megabyte."""
_MARGIN = 0.02


@dataclass(frozen=True)
class Outlines:
    width: int
    height: int
    paths: list[str]
    """Of each shape; empty if it is outside the frame, or too small to draw."""
    boxes: list[list[int]]
    """The middle of each shape's largest part, across and down, and that part's longer side."""


def outlines(shapes: Sequence[Polygons], framed: int) -> Outlines:
    """The frame holds the first `framed` shapes. The others are background, and are cut to it.

    Points are rounded to a grid. Neighbours round alike, so no gap opens between them.
    """
    rings = [ring for shape in shapes for polygon in shape for ring in polygon]
    is_outer = np.array([at == 0 for shape in shapes for each in shape for at in range(len(each))])
    shape_of = np.repeat(np.arange(len(shapes)), [sum(map(len, shape)) for shape in shapes])
    ring_of = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    in_frame = shape_of[ring_of] < framed
    points = _projected(np.concatenate(rings), in_frame) * [1, -1]

    low, high = points[in_frame].min(axis=0), points[in_frame].max(axis=0)
    longer = (high - low).max() or 1
    points, size = (points - low) / longer + _MARGIN, (high - low) / longer + 2 * _MARGIN
    seen = np.bincount(ring_of, ((points >= 0) & (points <= size)).all(axis=1)) > 0
    points, ring_of = np.clip(points[seen[ring_of]], -0.01, size + 0.01), ring_of[seen[ring_of]]

    steps = float(_FINEST)
    while True:
        grid, kept_ring = _on_grid(points * steps, ring_of)
        if len(grid) <= _MOST_POINTS or steps <= _COARSEST:
            break
        steps = max(steps * min(0.8, _MOST_POINTS / len(grid)), _COARSEST)

    paths, boxes = [""] * len(shapes), [[0, 0, -1] for _ in shapes]
    starts = np.flatnonzero(np.diff(kept_ring, prepend=-1))
    for at, ring in zip(kept_ring[starts], np.split(grid, starts[1:]), strict=True):
        shape, first, last = shape_of[at], ring.min(axis=0), ring.max(axis=0)
        paths[shape] += _path(ring, is_outer[at])
        if (last - first).max() > boxes[shape][2]:
            boxes[shape] = [*((first + last) // 2).tolist(), int((last - first).max())]
    width, height = np.ceil(size * steps).astype(int).tolist()
    return Outlines(width, height, paths, boxes)


def _projected(points: Floats, in_frame: np.ndarray) -> Floats:
    """Degrees go to Lambert's azimuthal equal-area projection, centred on the frame, which has no
    seam at the date line or the poles. Other coordinates are projected already."""
    if (np.abs(points) > [360.01, 90.01]).any():
        return points
    longitude, latitude = np.radians(points).T
    cosine = np.cos(latitude)
    sphere = np.stack([cosine * np.cos(longitude), cosine * np.sin(longitude), np.sin(latitude)])
    x, y, z = centre = sphere[:, in_frame].min(axis=1) + sphere[:, in_frame].max(axis=1)
    nearness = centre @ sphere / (np.linalg.norm(centre) or np.inf)
    if nearness[in_frame].min() <= 0:
        # More than a hemisphere is a map of the world.
        return points
    turn, tilt = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    east = [-np.sin(turn), np.cos(turn), 0]
    north = [-np.sin(tilt) * np.cos(turn), -np.sin(tilt) * np.sin(turn), np.cos(tilt)]
    return (np.array([east, north]) @ sphere * np.sqrt(2 / np.maximum(1 + nearness, 1e-9))).T


def _on_grid(points: Floats, ring_of: Ints) -> tuple[Ints, Ints]:
    """Rounded, without a point that repeats the one before or lies on a straight course."""
    grid = np.rint(points).astype(np.int64)
    keep = np.append(True, np.diff(grid, axis=0).any(axis=1) | (np.diff(ring_of) != 0))
    grid, ring_of = grid[keep], ring_of[keep]
    moves = np.diff(grid, axis=0)
    before, after = moves[:-1], moves[1:]
    straight = before[:, 0] * after[:, 1] == before[:, 1] * after[:, 0]
    keep = np.ones(len(grid), dtype=bool)
    keep[1:-1] = ~(straight & ((before * after).sum(axis=1) > 0) & (ring_of[:-2] == ring_of[2:]))
    return grid[keep], ring_of[keep]


def _path(ring: Ints, is_outer: bool) -> str:
    """Holes are turned against their outer rings, whichever way the file has them."""
    x, y = ring.T
    area = x[:-1] @ y[1:] - y[:-1] @ x[1:] + x[-1] * y[0] - y[-1] * x[0]
    if area == 0:
        return ""
    if (area > 0) != is_outer:
        ring = ring[::-1]
    moves = " ".join(map(str, np.diff(ring, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{ring[0, 0]} {ring[0, 1]}l{moves}z"
