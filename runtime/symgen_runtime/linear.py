"""Symmetric positive definite systems on the algebra's scalars, skipping structural zeros."""

from symgen_runtime.algebra import Scalar, Vector, vector


def is_zero(x: Scalar) -> bool:
    return isinstance(x, int | float) and x == 0


class Factorization:
    """M = L' D L. Eliminating from the last row up adds no entry to a tree's mass matrix."""

    def __init__(self, M: Vector) -> None:
        n = len(M)
        rows = [list(M[i, : i + 1]) for i in range(n)]
        self._L: list[list[tuple[int, Scalar]]] = [[] for _ in range(n)]
        self._inverse_D: list[Scalar] = [0.0] * n
        for k in reversed(range(n)):
            self._inverse_D[k] = 1.0 / rows[k][k]
            coupled = [i for i in range(k) if not is_zero(rows[k][i])]
            self._L[k] = [(i, rows[k][i] * self._inverse_D[k]) for i in coupled]
            for count, (i, factor) in enumerate(self._L[k], 1):
                for j in coupled[:count]:
                    rows[i][j] = rows[i][j] - factor * rows[k][j]
        self.pivots = vector(rows[k][k] for k in range(n))

    def solve(self, b: Vector) -> Vector:
        x = list(b)
        for k in reversed(range(len(x))):
            if not is_zero(x[k]):
                for i, factor in self._L[k]:
                    x[i] = x[i] - factor * x[k]
        for k in range(len(x)):
            x[k] = x[k] * self._inverse_D[k]
            for i, factor in self._L[k]:
                x[k] = x[k] - factor * x[i]
        return vector(x)
