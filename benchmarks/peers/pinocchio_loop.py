"""Pinocchio's C++, compiled for this CPU, with no Python between samples."""

import ctypes
import os
import weakref
from collections.abc import Callable
from functools import cache, partial
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pinocchio as pin

from benchmarks.compiled import library
from benchmarks.peers.pinocchio_model import hinge_axes

# In the order of `enum Kernel`.
KERNELS = (
    "inverse_dynamics",
    "forward_dynamics",
    "inverse_dynamics_derivatives",
    "forward_dynamics_derivatives",
    "inverse_dynamics_hessian",
)
# What Pinocchio's CMake target defines for its users.
_BOOST = (
    "MPL_LIMIT_LIST_SIZE=30",
    "MPL_LIMIT_VECTOR_SIZE=30",
    "MPL_CFG_NO_PREPROCESSED_HEADERS",
    "FUSION_INVOKE_MAX_ARITY=12",
)


@cache
def _library() -> ctypes.CDLL:
    eigen = Path(os.environ.get("EIGEN3_INCLUDE_DIR", "/usr/include/eigen3")).absolute()
    if not (eigen / "Eigen").is_dir():
        raise SystemExit(f"Eigen is not in {eigen}; install libeigen3-dev, or set EIGEN3_INCLUDE_DIR")
    headers = distribution("libpinocchio").locate_file("cmeel.prefix/include")
    flags = ["-std=c++17", "-O3", "-DNDEBUG", "-w", f"-I{eigen}", f"-I{headers}"]
    flags += [f"-DBOOST_{name}" for name in _BOOST]
    # Calls must reach this library's own instances of the templates, not the loaded wheel's.
    flags += ["-Wl,-Bsymbolic", "-fvisibility-inlines-hidden"]
    source = Path(__file__).with_suffix(".cpp")
    lib = ctypes.CDLL(str(library(source.name, source.read_text(), flags, pin.__version__)))
    pointer, array, integer = ctypes.c_void_p, np.ctypeslib.ndpointer(float, flags="C"), ctypes.c_int
    lib.new_model.restype = lib.new_data.restype = pointer
    lib.new_data.argtypes, lib.release.argtypes = [pointer], [pointer, pointer]
    lib.add_hinge.argtypes = [pointer, integer, array, array, array, ctypes.c_double, array, array]
    lib.evaluate.argtypes = [pointer, pointer, integer, ctypes.c_long, pointer]
    lib.results.argtypes = [pointer, integer, array]
    return lib


class PinocchioLoop:
    """One kernel of one robot, over states of the shape (count, 3, nv)."""

    def __init__(self, model: pin.Model, kernel: str, states: np.ndarray) -> None:
        self._lib = lib = _library()
        self._kernel, self._states = KERNELS.index(kernel), np.ascontiguousarray(states)
        handle = lib.new_model()
        for k, axis in enumerate(hinge_axes(model), 1):
            pose, body = model.jointPlacements[k], model.inertias[k]
            geometry = (np.array(x).flatten("F") for x in (axis, pose.rotation, pose.translation))
            masses = (np.array(x).flatten("F") for x in (body.lever, body.inertia))
            lib.add_hinge(handle, model.parents[k], *geometry, body.mass, *masses)
        self._data = lib.new_data(handle)
        weakref.finalize(self, lib.release, handle, self._data)
        self._evaluate = partial(lib.evaluate, handle, self._data, self._kernel)
        self.run: Callable[[], object] = partial(self._evaluate, len(states), self._states.ctypes.data)

    def answer(self, sample: int, weights: np.ndarray) -> np.ndarray:
        """One sample's result in symgen's form. `weights` contract the second derivatives."""
        n = len(weights)
        out = np.empty(4 * n**3)
        self._evaluate(1, self._states[sample].ctypes.data)
        self._lib.results(self._data, self._kernel, out)
        if KERNELS[self._kernel].endswith("dynamics"):
            return out[:n]
        if KERNELS[self._kernel].endswith("derivatives"):
            return filled(out[: 3 * n * n].reshape(3, n, n).transpose(0, 2, 1))
        qq, vv, qv, aq = (out.reshape(4, n, n, n) @ weights).transpose(0, 2, 1)
        zero = np.zeros((n, n))
        return np.block([[qq, qv, aq.T], [qv.T, vv, zero], [aq, zero, zero]])


def filled(derivatives: np.ndarray) -> np.ndarray:
    """Pinocchio promises only the upper triangle of the third, symmetric matrix."""
    dq, dv, upper = derivatives
    return np.array([dq, dv, np.triu(upper) + np.triu(upper, 1).T])
