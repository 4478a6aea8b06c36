"""Any ODE x' = f(x, u, t), given as formulas."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symgen_runtime.algebra import Array, Scalar, Vector, vector
from symgen_runtime.backend import Backend, Calculus, Order
from symgen_runtime.errors import Location
from symgen_runtime.formula import Formula
from symgen_runtime.functions import call_stage
from symgen_runtime.parameters import Parametric


@dataclass(frozen=True)
class SystemModel:
    """A definition may use the ones before it. The time is `t`."""

    name: str
    states: tuple[str, ...]
    controls: tuple[str, ...]
    definitions: tuple[tuple[str, Formula], ...]
    dynamics: tuple[Formula, ...]
    parameter_names: tuple[str, ...] = ()
    parameter_values: tuple[float, ...] = field(default=(), repr=False)
    limits: tuple[tuple[str, float, float], ...] = field(default=(), repr=False)  # on states and controls
    where: Location | None = field(default=None, compare=False, repr=False)

    @cached_property
    def orders(self) -> dict[str, int]:
        """Every name that a formula may use: 2 if it depends on a control, as a torque's order is."""
        orders = dict.fromkeys(("t", "duration", *self.parameter_names, *self.states), 0)
        orders |= dict.fromkeys(self.controls, 2)
        for name, formula in self.definitions:
            orders[name] = max((orders[used] for used in formula.names), default=0)
        return orders

    def scope(self, x: Vector, u: Vector, others: Mapping[str, Scalar]) -> dict[str, Any]:
        return {
            **others,
            **dict(zip(self.states, x)),
            **dict(zip(self.controls, u)),
            **dict(self.definitions),
        }

    def rates(self, scope: Mapping[str, Any]) -> Vector:
        return vector(formula.evaluate(scope.__getitem__) for formula in self.dynamics)


@dataclass(frozen=True)
class SystemStage:
    """z is (x, u), the data are t, and the constants are the parameters."""

    model: SystemModel

    @property
    def key(self) -> str:
        return repr(self)

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        model = self.model
        return len(model.states) + len(model.controls), 1, len(model.parameter_names), len(model.states)

    def rows(self, calculus: Calculus, z: Vector, data: Vector, constants: Vector) -> Vector:
        model, others = self.model, {"t": data[0], **dict(zip(self.model.parameter_names, constants))}
        return model.rates(model.scope(z[: len(model.states)], z[len(model.states) :], others))


class System(Parametric):
    """A system of ODEs. Like a robot's, its kernels take array-likes with any leading batch axes."""

    def __init__(self, model: SystemModel, backend: Backend) -> None:
        super().__init__(model.parameter_names, model.parameter_values)
        self.model, self.backend, self.stage = model, backend, SystemStage(model)
        self.name, self.state_names, self.control_names = model.name, list(model.states), list(model.controls)

    def _repr_html_(self) -> str:
        from symgen_runtime.display import system_html

        return system_html(self)

    def __repr__(self) -> str:
        return f"<System {self.name!r}: {len(self.state_names)} states, {len(self.control_names)} controls>"

    def dynamics(self, x: ArrayLike, u: ArrayLike, t: ArrayLike = 0.0) -> Array:
        """The rate of the state."""
        return self._call("value", x, u, t)

    def dynamics_derivatives(self, x: ArrayLike, u: ArrayLike, t: ArrayLike = 0.0) -> tuple[Array, Array]:
        """The Jacobians in x and in u."""
        J, nx = self._call("jacobian", x, u, t), len(self.state_names)
        return J[..., :nx], J[..., nx:]

    def dynamics_hessian(self, x: ArrayLike, u: ArrayLike, weights: ArrayLike, t: ArrayLike = 0.0) -> Array:
        """The Hessian of weights . f over (x, u)."""
        return self._call("hessian", x, u, t, weights)

    def _call(self, order: Order, x: ArrayLike, u: ArrayLike, t: ArrayLike, *weights: ArrayLike) -> Array:
        sizes = {"x": len(self.state_names), "u": len(self.control_names), "t": 1}
        arguments = x, u, np.expand_dims(t, -1), *weights
        return call_stage(self.backend, self.stage, order, self._values, sizes, *arguments)
