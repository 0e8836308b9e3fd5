"""Small landscapes, and a literal account of paths through them."""

import heapq

import numpy as np
import shapely

import spatialcr as scr

GRID = scr.make_grid(5, 5, spacing=40)
DETECTION = {"detector": "count", "detectfn": "HHN", "n_occasions": 3, "h0": 0.6}
# A main stem with a hairpin, and a tributary that ends on it.
RIVER = [
    shapely.LineString([(0, 0), (3000, 0), (3000, 100), (0, 100)]),
    shapely.LineString([(1500, -2000), (1500, -0.3)]),
]


def hills(buffer=110, spacing=20):
    mask = scr.make_mask(GRID, buffer=buffer, spacing=spacing)
    x, y = mask.xy.T
    slope = np.sin(x / 37 + 0.3) + np.cos(y / 29 + x / 83) / 2
    cover = np.array(["open", "scrub", "wood"])[np.digitize(np.sin(y / 45 + 1), [-0.4, 0.5])]
    return mask.assign(slope=slope, cover=cover)


def walled(mask, gate=100):
    """A wall one cell thick runs north between the detectors, as far as y = `gate`."""
    x, y = mask.xy.T
    return mask.subset(~((np.abs(x - 60) < mask.spacing / 2 + 1) & (x < 61) & (y < gate)))


def river_traps():
    stem = [(x, y) for x in range(300, 2900, 300) for y in (3, 104)]
    return scr.Traps([*stem, *((1502, -y) for y in range(200, 1500, 300))])


def literal_costs(mask, start, cost, may_jump):
    """Dijkstra's method by hand, with a gap found by walking along each step."""
    square = np.rint((mask.xy - mask.xy[0]) / mask.spacing).astype(int)
    cell = {tuple(each): number for number, each in enumerate(square.tolist())}
    moves = [(i, j) for i in range(-2, 3) for j in range(-2, 3) if i * i + j * j in (1, 2, 5)]
    least, queue = np.full(len(mask), np.inf), [(0.0, start)]
    while queue:
        so_far, here = heapq.heappop(queue)
        if so_far >= least[here]:
            continue
        least[here], (x, y) = so_far, square[here].tolist()
        for i, j in moves:
            is_clear = all((round(x + t * i), round(y + t * j)) in cell for t in (0.4, 0.6))
            is_clear &= (x + i, y) in cell or (x, y + j) in cell or abs(i) != abs(j)
            if (there := cell.get((x + i, y + j))) is not None and (may_jump or is_clear):
                step = np.hypot(i, j) * mask.spacing * (cost[here] + cost[there]) / 2
                heapq.heappush(queue, (so_far + step, there))
    return least
