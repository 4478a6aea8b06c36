"""One step of every state at once, with its exact first and weighted second derivatives.

A step is x + h sum(b_s k_s), where k_s is the rate at x + c_s h k_(s-1).
"""

from collections.abc import Sequence

import numpy as np

from symgen_runtime.algebra import Array
from symgen_runtime.backend import StageKernel
from symgen_runtime.shooting.grid import Grid

# (c, b). Semi-implicit Euler is Euler on a rate that looks one step ahead.
TABLEAUX = {
    "euler": ((0.0,), (1.0,)),
    "semi_implicit_euler": ((0.0,), (1.0,)),
    "rk4": ((0.0, 0.5, 0.5, 1.0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}


class Integrator:
    """The given steps of a grid, or a fraction of each."""

    def __init__(
        self,
        name: str,
        kernels: Sequence[StageKernel],
        grid: Grid,
        constants: Array,
        steps: np.ndarray,
        fractions: Array | float = 1.0,
    ) -> None:
        (self.c, self.b), self.kernels, self.constants = TABLEAUX[name], kernels, constants
        self.h, widths = grid.lengths[steps] * fractions, grid.widths[steps] * fractions
        self.data = np.stack([grid.timing(steps, grid.places[steps] + c * widths, self.h) for c in self.c])

    def stages(self, z: Array, which: slice = slice(None)) -> tuple[list[Array], Array]:
        """Where each stage's rate is taken, and the next states."""
        h, points = self.h[which, None], [z]
        rates: list[Array] = []
        for s, c in enumerate(self.c):
            if s:
                points.append(z.copy())
                points[s][:, : rates[0].shape[1]] += c * h * rates[-1]
            rates.append(self.kernels[0].call(points[s], self.data[s, which], self.constants))
        return points, z[:, : rates[0].shape[1]] + h * sum(b * k for b, k in zip(self.b, rates))


class StepDerivatives:
    """`slope` holds the entries of (d step/dz - [I 0]) / h, and `curvature` the Hessian's lower ones."""

    def __init__(self, integrator: Integrator, nx: int, nz: int) -> None:
        self.integrator, self._shape, count = integrator, (nx, nz), len(integrator.h)
        _, jacobian, *hessian = integrator.kernels
        self._staged = len(integrator.c) > 1
        lower = np.tril_indices(nz)
        self.slope_pattern = tuple(np.indices((nx, nz)).reshape(2, -1)) if self._staged else jacobian.pattern
        self.curvature_pattern = hessian[0].pattern if hessian and not self._staged else lower
        self.slope = np.zeros((count, len(self.slope_pattern[0])))
        self.curvature = np.zeros((count if hessian else 0, len(self.curvature_pattern[0])))
        self._no_D = np.zeros((count, nx))

    def linearize(self, z: Array) -> None:
        steps, (nx, nz) = self.integrator, self._shape
        kernel, self._points = steps.kernels[1], [z]
        if not self._staged:
            kernel.call(z, steps.data[0], steps.constants, self.slope)
            return
        self._points = steps.stages(z)[0]
        self._jacobians = [
            kernel.dense(kernel.call(point, data, steps.constants), self._shape)
            for point, data in zip(self._points, steps.data)
        ]
        self._moves: list[Array] = []  # how each later stage's x differs from the step's, to first order
        K = self._jacobians[0]
        total = steps.b[0] * K
        for b, c, J in zip(steps.b[1:], steps.c[1:], self._jacobians[1:]):
            self._moves.append(K * (c * steps.h[:, None, None]))
            K = J + J[:, :, :nx] @ self._moves[-1]
            total += b * K
        self.slope[:] = total.reshape(-1, nx * nz)

    def curve(self, costates: Array) -> None:
        """The Hessian of costate . step at the points last linearized, by a reverse pass over the stages."""
        steps, (nx, nz) = self.integrator, self._shape
        kernel, h = steps.kernels[2], steps.h[:, None]
        if not self._staged:
            kernel.call(
                self._points[0], steps.data[0], steps.constants, h * costates, self._no_D, self.curvature
            )
            return
        total, carried = np.zeros((len(h), nz, nz)), np.zeros_like(costates)
        for s in reversed(range(len(steps.c))):
            weights = h * (steps.b[s] * costates + carried)
            entries = kernel.call(self._points[s], steps.data[s], steps.constants, weights, self._no_D)
            H = kernel.dense(entries, (nz, nz), symmetric=True)
            if s:
                H += H[:, :, :nx] @ self._moves[s - 1]
                H += self._moves[s - 1].transpose(0, 2, 1) @ H[:, :nx]
                carried = steps.c[s] * np.einsum("ki,kij->kj", weights, self._jacobians[s][:, :, :nx])
            total += H
        self.curvature[:] = total[:, self.curvature_pattern[0], self.curvature_pattern[1]]
