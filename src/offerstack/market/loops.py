"""Independent loops of the AC network, for Kirchhoff's voltage law.

One row a loop replaces an angle for every bus and a row for every branch.
"""

from collections import deque
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from offerstack.solver.program import Ints

_Neighbours = list[dict[int, tuple[int, int]]]


def find_loops(start: Ints, end: Ints) -> csr_array:
    """A matrix of loops by edges: 1 or -1 where a loop runs along an edge or against it."""
    # Bus names change between intervals while the topology stays, so number them by first use.
    ends = np.column_stack([start, end]).ravel()
    _, first, inverse = np.unique(ends, return_index=True, return_inverse=True)
    return _loops(np.argsort(np.argsort(first))[inverse].astype(np.int64).tobytes())


@lru_cache(maxsize=32)
def _loops(topology: bytes) -> csr_array:
    """Add edges in turn. Each closes the shortest loop that it can, which keeps rows sparse."""
    edges = np.frombuffer(topology, np.int64).reshape(-1, 2).tolist()
    count = max((max(edge) for edge in edges), default=-1) + 1
    neighbours: _Neighbours = [{} for _ in range(count)]
    tree = _spanning_forest(edges, count)
    entries: list[tuple[int, int, int]] = []
    loops = 0
    for edge in sorted(range(len(edges)), key=lambda edge: edge not in tree):
        start, end = edges[edge]
        if edge not in tree:
            entries += [(loops, *step) for step in [(edge, 1), *_path(neighbours, end, start)]]
            loops += 1
        neighbours[start].setdefault(end, (edge, 1))
        neighbours[end].setdefault(start, (edge, -1))
    rows, columns, signs = np.array(entries, np.int64).reshape(-1, 3).T
    return csr_array((signs.astype(float), (rows, columns)), shape=(loops, len(edges)))


def _spanning_forest(edges: list[list[int]], count: int) -> set[int]:
    root = list(range(count))

    def find(bus: int) -> int:
        while root[bus] != bus:
            root[bus] = root[root[bus]]
            bus = root[bus]
        return bus

    tree: set[int] = set()
    for edge, (start, end) in enumerate(edges):
        if find(start) != find(end):
            root[find(start)] = find(end)
            tree.add(edge)
    return tree


def _path(neighbours: _Neighbours, start: int, end: int) -> list[tuple[int, int]]:
    """The (edge, direction) steps of a shortest path."""
    came_from, queue = {start: start}, deque([start])
    while end not in came_from:
        bus = queue.popleft()
        for other in neighbours[bus]:
            if other not in came_from:
                came_from[other] = bus
                queue.append(other)
    steps = []
    while end != start:
        steps.append(neighbours[came_from[end]][end])
        end = came_from[end]
    return steps
