"""Jacobians, weighted Hessians and rates, through the graph's implicit roots.

With unknowns y defined by r(x, y) = 0, the implicit function theorem gives Y = dy/dx = -r_y^-1 r_x.
The Hessian of mu . f is then Z' H Z, with Z = (I; Y) and H the Hessian in (x, y) of mu . f + nu . r,
where nu makes that sum stationary in y. No linear solve is ever differentiated.
"""

from collections.abc import Sequence
from dataclasses import replace

from symgen.compiler.codegen.chain_rule import Seed, forward, reverse
from symgen.compiler.codegen.graph import ONE, Graph, Root

Matrix = list[list[int]]

_PASS_SHARE = 0.5  # of a function's operations: about what J'J adds to each pass of its Hessian


def unit_seeds(variables: Sequence[int]) -> list[Seed]:
    return [{variable: ONE} for variable in variables]


def transposed(matrix: Matrix, columns: int) -> Matrix:
    return [[row[j] for row in matrix] for j in range(columns)]


def _products(J: Matrix) -> int:
    return sum(sum(map(bool, row)) ** 2 for row in J)


def _squared(graph: Graph, J: Matrix, stiffness: Sequence[int]) -> Matrix:
    """J' diag(stiffness) J."""
    columns = [list(column) for column in zip(*J)]
    scaled = [[graph.multiply(d, x) for d, x in zip(stiffness, column)] for column in columns]
    lower = [[graph.dot(own, other) for other in columns[: i + 1]] for i, own in enumerate(scaled)]
    return [[*row, *(below[i] for below in lower[i + 1 :])] for i, row in enumerate(lower)]


def _summed(graph: Graph, A: Matrix, B: Matrix) -> Matrix:
    return [[graph.add(a, b) for a, b in zip(*rows)] for rows in zip(A, B)]


def weighted_hessian(
    graph: Graph, outputs: Sequence[int], weights: Sequence[int], seeds: Sequence[Seed], order: Sequence[int]
) -> Matrix:
    """Forward over reverse, for one triangle: direction i is swept for the entries not before it in `order`.

    Two directions do not commute if one changes the other's rates, as a floating joint's turns change
    its other turns and its slides. Those entries are averaged.
    """
    adjoints = reverse(graph, outputs, weights)
    gradient = [graph.dot(seed.values(), [adjoints.get(x, 0) for x in seed]) for seed in seeds]
    count = len(seeds)
    reads = [set(graph.reachable(seed.values())) for seed in seeds]
    changes = [[not nodes.isdisjoint(seed) for nodes in reads] for seed in seeds]
    shared = [[i != j and (changes[i][j] or changes[j][i]) for j in range(count)] for i in range(count)]
    wanted, earlier = [0] * count, 0
    for i in order:
        earlier |= 1 << i
        wanted[i] = earlier | sum(1 << j for j in range(count) if shared[i][j])
    swept = forward(graph, gradient, seeds, wanted)
    half = graph.constant(0.5)
    return [
        [
            graph.multiply(half, graph.add(swept[i][j], swept[j][i]))
            if shared[i][j]
            else swept[i][j] or swept[j][i]
            for j in range(count)
        ]
        for i in range(count)
    ]


def rate(graph: Graph, outputs: Sequence[int], seed: Seed, roots: Sequence[Root]) -> list[int]:
    """The derivative along one direction, as values that can be differentiated again."""
    seed = dict(seed)
    for root in roots:
        (known,) = forward(graph, root.residuals, [seed])
        if any(known):
            unknowns = graph.mark("hold", root.solve([-x for x in known]))
            seed |= dict(zip(root.unknowns, unknowns))
            (residuals,) = forward(graph, root.residuals, [seed])
            graph.roots.append(replace(root, unknowns=unknowns, residuals=residuals))
    return forward(graph, outputs, [seed])[0]


class Derivatives:
    """First and second derivatives of some outputs along some directions."""

    def __init__(self, graph: Graph, outputs: Sequence[int], seeds: Sequence[Seed]) -> None:
        self.graph, self._count, self._size = graph, len(outputs), len(seeds)
        self._roots = _needed_roots(graph, outputs)
        unknowns = [y for root in self._roots for y in root.unknowns]
        self._seeds = [*seeds, *unit_seeds(unknowns)]
        self._rows = [*outputs, *(r for root in self._roots for r in root.residuals)]
        if graph.markers:
            self._rows = graph.copy_into(graph, self._rows)
        self._partial = transposed(forward(graph, self._rows, self._seeds), len(self._rows))
        # Z by columns: for each direction, the rate of every variable and then of every unknown.
        self._Z = [[ONE * (i == j) for i in range(len(seeds))] for j in range(len(seeds))]
        for root, rows, _ in self._blocks():
            for column in self._Z:
                column += root.solve([-graph.dot(row, column) for row in self._partial[rows]])
        self.jacobian = [
            [graph.dot(row, column) for column in self._Z] for row in self._partial[: self._count]
        ]

    def _blocks(self) -> list[tuple[Root, slice, slice]]:
        """Each root with its rows and columns among the partial derivatives."""
        blocks, i, j = [], self._count, self._size
        for root in self._roots:
            blocks.append((root, slice(i, i + len(root.residuals)), slice(j, j + len(root.unknowns))))
            i, j = i + len(root.residuals), j + len(root.unknowns)
        return blocks

    def hessian(self, weights: Sequence[int], stiffness: Sequence[int]) -> Matrix:
        """The rows of the lower triangle of J' diag(stiffness) J plus the Hessian of weights . outputs."""
        graph, n = self.graph, self._size
        products = _products(self.jacobian)
        if not self._roots and products > _PASS_SHARE * n * graph.operation_count(self._rows):
            # The product grows as the cube of a chain's length. Letting each weight vary with its
            # output, at the slope `stiffness`, gets it from the passes that the Hessian needs anyway.
            changes = (graph.add(y, -held) for y, held in zip(self._rows, graph.mark("hold", self._rows)))
            return self._curvature(
                [graph.add(w, graph.multiply(d, dy)) for w, d, dy in zip(weights, stiffness, changes)]
            )
        partial = self._partial[: self._count]
        if self._roots and _products(partial) + n * len(self._seeds) < products:
            return self._curvature(weights, _squared(graph, partial, stiffness))  # Z' H Z then takes it along
        return _summed(graph, self._curvature(weights), _squared(graph, self.jacobian, stiffness))

    def _curvature(self, weights: Sequence[int], added: Matrix | None = None) -> Matrix:
        graph, size = self.graph, len(self._seeds)
        multipliers = [*weights, *[0] * (len(self._rows) - self._count)]
        columns = transposed(self._partial, size)
        for root, rows, unknowns in reversed(self._blocks()):
            gradient = [-graph.dot(multipliers, column) for column in columns[unknowns]]
            multipliers[rows] = [x and graph.mark("hold", [x])[0] for x in root.solve_transposed(gradient)]
        H = weighted_hessian(graph, self._rows, multipliers, self._seeds, range(size))
        if not self._roots:
            return [row[: i + 1] for i, row in enumerate(H)]
        H = _summed(graph, H, added) if added else H
        HZ = [[graph.dot(row, column) for row in H] for column in self._Z]
        return [[graph.dot(self._Z[i], HZ[j]) for j in range(i + 1)] for i in range(self._size)]


def _needed_roots(graph: Graph, outputs: Sequence[int]) -> list[Root]:
    live = set(graph.reachable(outputs, through_holds=False))
    needed = []
    for root in reversed(graph.roots):
        if not live.isdisjoint(root.unknowns):
            needed.append(root)
            live.update(graph.reachable(root.residuals, through_holds=False))
    return needed[::-1]
