"""Each kernel's outputs as graph values."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from symgen.compiler.codegen.chain_rule import Seed, forward
from symgen.compiler.codegen.derivatives import Derivatives, unit_seeds, weighted_hessian
from symgen.compiler.codegen.graph import Graph
from symgen.compiler.symbolic.mechanics import SymbolicCalculus
from symgen_runtime.algebra import Factorization, Vector
from symgen_runtime.backend import Function, Order
from symgen_runtime.model.manifold import position_rate
from symgen_runtime.model.records import Model
from symgen_runtime.signatures import KERNELS, Signature, signature, sparse_form

# Up to this many joints, every formulation is built and counted; past it the winner is known.
_SMALL = 9


@dataclass(frozen=True)
class KernelGraph:
    """A kernel before scheduling. `pattern` is the (rows, columns) of a sparse output."""

    signature: Signature
    summary: str
    graph: Graph
    outputs: list[int]
    pattern: tuple[list[int], list[int]] = field(default_factory=lambda: ([], []))


class RobotKernels:
    """One method for each tree kernel, on the same symbolic inputs."""

    def __init__(self, model: Model, frames: tuple[str, ...]) -> None:
        self.model, self.frames, self.graph = model, frames, Graph()
        self.q = self._input("q", model.nq)
        self.v, self.a, self.tau = (self._input(name, model.nv) for name in ("v", "a", "tau"))
        self.parameters = self._input("parameters", len(model.parameter_names))
        self.calculus = SymbolicCalculus(self.graph, model)
        self.mechanics = self.calculus.mechanics(self.parameters)
        self._still = np.zeros(model.nv).astype(object)

    def _input(self, name: str, size: int) -> Vector:
        return self.graph.vector(self.graph.inputs(name, size))

    def _seeds(self, *variables: Vector) -> list[Seed]:
        seeds: list[Seed] = []
        for x in variables:
            values = self.graph.values(x)
            if x is self.q:
                rates = (position_rate(self.model, x, e) for e in np.eye(self.model.nv).astype(object))
                seeds += [{i: r for i, r in zip(values, self.graph.values(rate)) if r} for rate in rates]
            else:
                seeds += unit_seeds(values)
        return seeds

    def _jacobian(self, y: Vector, x: Vector) -> Vector:
        columns = forward(self.graph, self.graph.values(y), self._seeds(x))
        return (
            self.graph.vector(value for column in columns for value in column).reshape(len(columns), len(y)).T
        )

    def _cheapest(self, candidates: list[Any]) -> Any:
        return min(candidates, key=lambda x: self.graph.operation_count(self.graph.values(x)))

    def _external(self) -> Vector:
        wrenches = self._input("wrenches", 6 * len(self.frames)).reshape(-1, 6)
        return sum(
            (w @ self.mechanics.jacobian(self.q, f) for f, w in zip(self.frames, wrenches)), self._still
        )

    def _torques(self, a: Vector) -> Vector:
        return self.mechanics.torques(self.q, self.v, a) - self._external()

    def _torque_jacobians(self) -> list[Vector]:
        """The candidate formulations of (dq, dv, M)."""
        q, v, a = self.q, self.v, self.a
        rest = self.mechanics.joint_torques(q, v, a) - self._external()
        rigid = self.mechanics.rigid_derivatives(q, v, a)
        candidates = [np.stack([d + self._jacobian(rest, x) for d, x in zip(rigid, (q, v, a))])]
        if self.model.nv <= _SMALL:
            tau = self._torques(a)
            M = self.mechanics.mass_matrix(q)
            candidates.append(np.stack([self._jacobian(tau, q), self._jacobian(tau, v), M]))
        return candidates

    def inverse_dynamics(self) -> Vector:
        return self._torques(self.a)

    def forward_dynamics(self) -> Vector:
        return self.mechanics.solve_mass(self.q, self.tau - self._torques(self._still))[0]

    def mass_matrix(self) -> Vector:
        return self.mechanics.mass_matrix(self.q)

    def gravity_torques(self) -> Vector:
        return self.mechanics.rigid_torques(self.q, self._still, self._still, self.mechanics.gravity)

    def coriolis_matrix(self) -> Vector:
        candidates = [self.mechanics.rigid_derivatives(self.q, self.v, self._still)[1]]
        if self.model.nv <= _SMALL:
            tau = self.mechanics.rigid_torques(self.q, self.v, self._still, np.zeros(3).astype(object))
            candidates.append(self._jacobian(tau, self.v))
        return self._cheapest(candidates) * 0.5

    def inverse_dynamics_derivatives(self) -> Vector:
        return self._cheapest(self._torque_jacobians())

    def forward_dynamics_derivatives(self) -> Vector:
        """Differentiating ID(q, v, a) = tau gives M da = dtau - dq dq - dv dv."""
        n, graph = self.model.nv, self.graph
        candidates, unbalanced = [], self.tau - self._torques(self._still)
        for dq, dv, M in self._torque_jacobians():
            solve = Factorization(M).solve
            a = dict(zip(graph.values(self.a), graph.values(solve(unbalanced))))
            dq = graph.vector(graph.copy_into(graph, graph.values(dq), a)).reshape(n, n)  # dv is free of a
            columns = [solve(column) for column in (*-dq.T, *-dv.T, *np.eye(n).astype(object))]
            d = graph.vector(graph.values(columns)).reshape(3, n, n).transpose(0, 2, 1)
            d[2] = np.where(np.tri(n, dtype=bool), d[2].T, d[2])
            candidates.append(d)
        return self._cheapest(candidates)

    def inverse_dynamics_hessian(self) -> Vector:
        graph, n = self.graph, self.model.nv
        tau, weights = graph.values(self._torques(self.a)), graph.inputs("weights", n)
        seeds = self._seeds(self.q, self.v, self.a)
        # Differentiating in q first is the cheapest by a third; the order of the joints matters a little.
        blocks = np.arange(3 * n).reshape(3, n)
        orders = [blocks[:, ::-1], blocks][: 2 if n <= _SMALL else 1]
        candidates = [
            weighted_hessian(graph, tau, weights, seeds, order.ravel().tolist()) for order in orders
        ]
        return self._cheapest([graph.vector(x for row in H for x in row) for H in candidates])

    def inverse_dynamics_parameter_derivatives(self) -> Vector:
        return self._jacobian(self._torques(self.a), self.parameters)

    def forward_dynamics_parameter_derivatives(self) -> Vector:
        a = self.mechanics.accelerations(self.q, self.v, self.tau + self._external())
        rows = Derivatives(self.graph, self.graph.values(a), self._seeds(self.parameters)).jacobian
        return self.graph.vector(x for row in rows for x in row)

    def frame_pose(self) -> Vector:
        T = np.eye(4).astype(object)
        T[:3, :3], T[:3, 3] = self.mechanics.pose(self.q, self.frames[0])
        return T

    def frame_jacobian(self) -> Vector:
        return self.mechanics.jacobian(self.q, self.frames[0])

    def frame_acceleration(self) -> Vector:
        def twist(q: Vector) -> Vector:
            return self.mechanics.jacobian(q, self.frames[0]) @ self.v

        drift = self.calculus.rate(twist, self.q, position_rate(self.model, self.q, self.v))
        return self.frame_jacobian() @ self.a + drift


def trace_kernel(model: Model, name: str, frames: tuple[str, ...], sparse: bool = False) -> KernelGraph:
    kernels, shapes = RobotKernels(model, frames), signature(model, name, frames)
    outputs = getattr(kernels, name)()
    if sparse:
        shapes, places = sparse_form(model, shapes)
        outputs = outputs.reshape(len(shapes.outputs), -1)[:, places]
    return KernelGraph(shapes, KERNELS[name].summary, kernels.graph, kernels.graph.values(outputs))


class TracedFunction:
    """The three orders of a function, which share one graph."""

    def __init__(self, model: Model | None, function: Function) -> None:
        self._graph = graph = Graph()
        self._inputs = dict(zip(("z", "data", "constants"), function.sizes))
        z, data, constants = (graph.vector(graph.inputs(*item)) for item in self._inputs.items())
        self._y = graph.values(function.rows(SymbolicCalculus(graph, model), z, data, constants))
        self._seeds = unit_seeds(graph.values(z))
        self._derivatives: Derivatives | None = None
        self._ignores_D = getattr(function, "ignores_D", False)

    def kernel(self, order: Order) -> KernelGraph:
        graph, inputs, count = self._graph, self._inputs, len(self._y)
        if order == "value":
            return KernelGraph(
                Signature("function_value", inputs, {"y": (count,)}), "A function's rows.", graph, self._y
            )
        derivatives = self._derivatives = self._derivatives or Derivatives(graph, self._y, self._seeds)
        matrix, summary = derivatives.jacobian, "The nonzero entries of a function's Jacobian J."
        if order == "hessian":
            inputs = inputs | {"mu": count, "D": count}
            D = [0] * count if self._ignores_D else graph.inputs("D", count)
            matrix = derivatives.hessian(graph.inputs("mu", count), D)
            summary = "The nonzero entries of the lower triangle of J' D J plus the Hessian of mu . y."
        entries = [(i, j, x) for i, row in enumerate(matrix) for j, x in enumerate(row) if x]
        rows, cols, outputs = ([entry[k] for entry in entries] for k in range(3))
        described = Signature(f"function_{order}", inputs, {"entries": (len(outputs),)})
        return KernelGraph(described, summary, graph, outputs, (rows, cols))
