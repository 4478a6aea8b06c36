"""The methods. They differ only in the matrix that turns a gradient into a direction."""

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.optimize.matrix import BorderedBand, Solve, factor_dense
from symgen_runtime.optimize.program import Program

Weights = Array | float


class Newton:
    """The exact Hessian, shifted along its diagonal until its banded Cholesky factorization succeeds."""

    iterations = 500
    needs_gradients = False

    def __init__(self) -> None:
        self.exact = True
        self.shift = 0.0  # relative to the cost's own curvature
        self._last_shift = 1e-3
        self.floor = 0.0  # the least shift, raised when steps have had to be cut

    def factor(self, program: Program, multipliers: Weights = 0.0, stiffness: Weights = 0.0) -> Solve | None:
        if self.exact:
            return self._shifted(program.hessian("exact", multipliers, stiffness), program)
        return self._shifted(program.hessian("gauss_newton", 0.0, stiffness), program)

    def _shifted(self, matrix: BorderedBand, program: Program) -> Solve | None:
        self.shift = 0.0
        if not self.floor and (solve := matrix.factor()):
            return solve
        size = self._size(matrix, program)
        self.shift = max(self._last_shift / 4, self.floor, 1e-12)
        while self.shift < 1e12:
            if solve := matrix.factor(self.shift * size):
                self._last_shift = self.shift
                return solve
            self.shift *= 4
        return None

    def _size(self, matrix: BorderedBand, program: Program) -> Array:
        """Joints' curvatures differ by orders of magnitude, so each variable's shift follows its own."""
        if len(program.lower):  # the constraints' stiffness says nothing about the curvature
            return np.full(matrix.size, program.magnitude() or 1.0)
        size = abs(matrix.diagonal())
        return size + (1e-3 * size.mean() or 1.0)

    def learn(self, step: Array, change: Array | None, progress: float, length: float) -> None:
        """After a step: the gradient's change, the cost's relative decrease, and the step's length."""


class GaussNewton(Newton):
    """J'J alone, which is never indefinite but converges only linearly."""

    iterations = 2000

    def __init__(self) -> None:
        super().__init__()
        self.exact = False


class Auto(Newton):
    """Gauss-Newton far from the optimum, where exact curvature misleads, and Newton once progress slows."""

    def __init__(self) -> None:
        super().__init__()
        self.exact = False

    def factor(self, program: Program, multipliers: Weights = 0.0, stiffness: Weights = 0.0) -> Solve | None:
        self.exact |= np.ndim(multipliers) > 0  # active constraints need their curvature
        return super().factor(program, multipliers, stiffness)

    def learn(self, step: Array, change: Array | None, progress: float, length: float) -> None:
        self.exact |= progress < 0.05


class BFGS(Newton):
    """A dense estimate of the Hessian from gradients, with Powell's damping to keep it positive."""

    iterations = 5000
    needs_gradients = True

    def __init__(self) -> None:
        super().__init__()
        self.exact = False
        self._scale: float | None = None
        self._estimate: Array | None = None

    def factor(self, program: Program, multipliers: Weights = 0.0, stiffness: Weights = 0.0) -> Solve | None:
        scale = self._scale or 10 * (program.magnitude() or 1.0)
        if np.ndim(stiffness):
            barrier = program.hessian("none", 0.0, stiffness)
            solve = None if self._estimate is None else factor_dense(self._estimate + barrier.dense())
            return solve or barrier.factor(scale + 1e-13 * barrier.diagonal())
        if self._estimate is not None and (solve := factor_dense(self._estimate)):
            return solve
        self._estimate = None
        return lambda gradient: gradient / scale

    def learn(self, step: Array, change: Array | None, progress: float, length: float) -> None:
        assert change is not None
        curvature = float(step @ change)
        if self._estimate is None:
            if curvature <= 0:
                return
            self._scale = curvature / float(step @ step)
            self._estimate = self._scale * np.eye(len(step))
        expected = self._estimate @ step
        assumed = float(step @ expected)
        if assumed <= 0:
            return
        if curvature < 0.2 * assumed:
            blend = 0.8 * assumed / (assumed - curvature)
            change, curvature = blend * change + (1 - blend) * expected, 0.2 * assumed
        self._estimate += np.outer(change, change / curvature) - np.outer(expected, expected / assumed)


class SteepestDescent(BFGS):
    """The gradient itself, scaled by the curvature that the last step met."""

    iterations = 20_000

    def learn(self, step: Array, change: Array | None, progress: float, length: float) -> None:
        assert change is not None
        if (curvature := float(step @ change)) > 0:
            self._scale = curvature / float(step @ step)


METHODS = {"auto": Auto, "newton": Newton, "gauss_newton": GaussNewton, "bfgs": BFGS, "steepest_descent": SteepestDescent}
