#!/usr/bin/env python3
"""Write a seeded benchmark problem to standard output, in SDPA's sparse format.

generate.py theta VERTICES EDGES       the Lovász number of a random graph
generate.py max-cut VERTICES EDGES     the max-cut relaxation of a random graph
generate.py banded VERTICES BANDWIDTH  the same for a banded graph with random weights
"""

import argparse
import random
from collections.abc import Iterator

Edge = tuple[int, int]
Entry = tuple[int, int, int, float]


def random_edges(vertices: int, count: int, source: random.Random) -> list[Edge]:
    if count > vertices * (vertices - 1) // 2:
        raise SystemExit(f"{vertices} vertices have fewer than {count} edges")
    edges: set[Edge] = set()
    while len(edges) < count:
        i, j = sorted(source.sample(range(1, vertices + 1), 2))
        edges.add((i, j))
    return sorted(edges)


def theta(vertices: int, edges: list[Edge]) -> Iterator[Entry]:
    """max <J, Y> with tr Y = 1 and Y zero on the edges."""
    for i in range(1, vertices + 1):
        yield from ((0, i, j, 1.0) for j in range(i, vertices + 1))
        yield 1, i, i, 1.0
    yield from ((k, i, j, 1.0) for k, (i, j) in enumerate(edges, 2))


def max_cut(vertices: int, weights: dict[Edge, float]) -> Iterator[Entry]:
    """max <L, Y> / 4 with a unit diagonal, for the Laplacian L."""
    degrees = [0.0] * (vertices + 1)
    for (i, j), weight in weights.items():
        degrees[i] += weight
        degrees[j] += weight
        yield 0, i, j, -weight / 4
    for i in range(1, vertices + 1):
        yield 0, i, i, degrees[i] / 4
        yield i, i, i, 1.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("family", choices=["theta", "max-cut", "banded"])
    parser.add_argument("vertices", type=int)
    parser.add_argument("size", type=int, help="the edges, or the bandwidth")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--change",
        type=float,
        default=0.0,
        help="multiply each entry of the objective by a random 1 ± CHANGE",
    )
    options = parser.parse_args()
    n, size, source = options.vertices, options.size, random.Random(options.seed)
    costs = [1.0] * n
    if options.family == "theta":
        costs = [1.0] + [0.0] * size
        entries = theta(n, random_edges(n, size, source))
    elif options.family == "max-cut":
        entries = max_cut(n, dict.fromkeys(random_edges(n, size, source), 1.0))
    else:
        band = ((i, i + d) for i in range(1, n) for d in range(1, size + 1))
        entries = max_cut(n, {(i, j): source.random() for i, j in band if j <= n})
    print(len(costs), 1, n, " ".join(map(str, costs)), sep="\n")
    for matrix, i, j, value in entries:
        if matrix == 0:
            value *= 1 + options.change * source.uniform(-1, 1)
        print(matrix, 1, i, j, value)


if __name__ == "__main__":
    main()
