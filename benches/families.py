#!/usr/bin/env python3
"""Write an SDPA file from one of five families, at any size.

    families.py moment VARIABLES ORDER   a random quartic on a box
    families.py sphere VARIABLES ORDER   the same on a sphere, whose equation leaves no interior
    families.py squares VARIABLES ORDER  a sum of squares with a root, less its constant of 1: the value is -1
    families.py truss WIDTH HEIGHT       the lightest cantilever of a given stiffness
    families.py vibration WIDTH HEIGHT   the same with a bound on its lowest frequency

The first three are the relaxations of Lasserre, "Global optimization with polynomials and the problem of moments".
The last two follow Kočvara, "On the modelling and solving of the truss design problem with global stability
constraints".
"""

import argparse
import math
import random
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations_with_replacement, product

# The variables of a monomial, sorted, with repeats.
Monomial = tuple[int, ...]
Polynomial = dict[Monomial, float]


@dataclass
class Lmi:
    """Minimise the sum of costs[k]·x[k + 1], with matrix 0 plus the sum of x[k]·(matrix k) semidefinite."""

    costs: list[float]
    # The order of each block, negated if it is diagonal.
    orders: list[int] = field(default_factory=list)
    entries: dict[tuple[int, int, int, int], float] = field(default_factory=lambda: defaultdict(float))

    def add(self, matrix: int, row: int, column: int, value: float) -> None:
        """Adds to an entry of the last block. Those below the diagonal are left out."""
        if row <= column:
            self.entries[matrix, len(self.orders), row + 1, column + 1] += value

    def write(self) -> None:
        print(len(self.costs), len(self.orders), sep="\n")
        print(*self.orders)
        print(*self.costs)
        for place, value in sorted(self.entries.items()):
            if value:
                print(*place, value if place[0] else -value)


def monomials(variables: int, degree: int) -> list[Monomial]:
    return [m for d in range(degree + 1) for m in combinations_with_replacement(range(variables), d)]


def times(*factors: Monomial) -> Monomial:
    return tuple(sorted(variable for factor in factors for variable in factor))


def relaxation(
    variables: int,
    order: int,
    objective: Polynomial,
    nonnegative: list[Polynomial],
    zero: list[Polynomial],
) -> Lmi:
    """The constraints are quadratic. The objective's constant is left out."""
    index = {monomial: k for k, monomial in enumerate(monomials(variables, 2 * order))}
    lmi = Lmi([objective.get(monomial, 0.0) for monomial in index][1:])
    one: Polynomial = {(): 1.0}
    for polynomial, degree in [(one, order)] + [(g, order - 1) for g in nonnegative]:
        basis = list(enumerate(monomials(variables, degree)))
        lmi.orders.append(len(basis))
        for (i, a), (j, b), (term, value) in product(basis, basis, polynomial.items()):
            lmi.add(index[times(a, b, term)], i, j, value)
    for polynomial in zero:
        rows = list(product(monomials(variables, 2 * order - 2), [1, -1]))
        lmi.orders.append(-len(rows))
        for (i, (a, sign)), (term, value) in product(enumerate(rows), polynomial.items()):
            lmi.add(index[times(a, term)], i, i, sign * value)
    return lmi


def random_polynomial(variables: int, degree: int) -> Polynomial:
    return {monomial: random.gauss(0, 1) for monomial in monomials(variables, degree)}


def moment(variables: int, order: int) -> Lmi:
    box: list[Polynomial] = [{(): 1.0, (k, k): -1.0} for k in range(variables)]
    return relaxation(variables, order, random_polynomial(variables, 4), box, [])


def sphere(variables: int, order: int) -> Lmi:
    equation: Polynomial = {(k, k): 1.0 for k in range(variables)}
    equation[()] = -1.0
    return relaxation(variables, order, random_polynomial(variables, 4), [], [equation])


def squares(variables: int, order: int) -> Lmi:
    root = [random.uniform(-1, 1) for _ in range(variables)]
    total: Polynomial = defaultdict(float)
    for _ in range(variables + 1):
        q = random_polynomial(variables, order)
        q[()] -= sum(value * math.prod(root[k] for k in term) for term, value in q.items())
        for (a, u), (b, v) in product(q.items(), repeat=2):
            total[times(a, b)] += u * v
    return relaxation(
        variables,
        order,
        {term: value / total[()] for term, value in total.items()},
        [],
        [],
    )


def structure(width: int, height: int, frequency: float | None) -> Lmi:
    """The unknowns are the volumes of bars between neighbours on a grid. The nodes at x = 0 are fixed."""
    nodes = list(product(range(width + 1), range(height)))
    first = {node: 2 * k for k, node in enumerate(nodes[height:])}
    ends = [(a, (a[0] + dx, a[1] + dy)) for a in nodes for dx, dy in [(0, 1), (1, -1), (1, 0), (1, 1)]]
    bars = [(a, b) for a, b in ends if b in first]
    lmi, order, tip = (
        Lmi([1.0] * len(bars)),
        2 * len(first),
        first[width, random.randrange(height)],
    )

    def add_stiffness(mass: float) -> None:
        for k, (a, b) in enumerate(bars, 1):
            square = math.dist(a, b) ** 2
            free = [(first[node], sign) for node, sign in [(a, -1), (b, 1)] if node in first]
            strain = [(at + axis, sign * (b[axis] - a[axis]) / square) for at, sign in free for axis in (0, 1)]
            for (i, u), (j, v) in product(strain, repeat=2):
                lmi.add(k, i, j, u * v - (mass if i == j else 0.0))

    lmi.orders.append(order + 1)
    add_stiffness(0.0)
    lmi.add(0, order, order, 1.0)
    lmi.add(0, tip + 1, order, 1.0)
    if frequency is not None:
        lmi.orders.append(order)
        add_stiffness(0.5 * frequency)
        for at in (tip, tip + 1):
            lmi.add(0, at, at, -1.0)
    lmi.orders.append(-len(bars))
    for k in range(len(bars)):
        lmi.add(k + 1, k, k, 1.0)
    return lmi


FAMILIES: dict[str, Callable[[int, int], Lmi]] = {
    "moment": moment,
    "sphere": sphere,
    "squares": squares,
    "truss": lambda width, height: structure(width, height, None),
    "vibration": lambda width, height: structure(width, height, 0.1 * height**2 / width**4),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("family", choices=FAMILIES)
    parser.add_argument("sizes", type=int, nargs=2)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if min(options.sizes) < 2:
        parser.error("both sizes must be at least 2")
    random.seed(options.seed)
    FAMILIES[options.family](*options.sizes).write()


if __name__ == "__main__":
    main()
