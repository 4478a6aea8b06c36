"""The loop over rows, against the kernel for one tile and against numpy."""

import ctypes
import mmap

import numpy as np
import pytest

import symgen
from symgen.compiler.codegen.graph import Graph
from symgen.compiler.codegen.instructions import Instructions
from symgen.compiler.codegen.kernels import KernelGraph
from symgen.compiler.codegen.schedule import schedule
from symgen.compiler.codegen.stream import Stream
from symgen.compiler.native.backend import GeneratedBackend
from symgen.compiler.native.builder import Job, obtain
from symgen.compiler.native.recipes import kernel_recipe
from symgen.compiler.native.toolchain import Toolchain
from symgen_runtime.algebra import apply
from symgen_runtime.signatures import Signature


def results(x, y, p, length):
    """Two outputs, with zeros, repeats, inputs, constants and results of calls among their entries."""
    rng, scale = np.random.default_rng(length), apply("sin", p[0] * p[1]) * apply("exp", p[1])
    values = [*(apply("sin", a) for a in x), *(apply("cos", a) for a in x[1:]), *y, scale]
    for _ in range(length):
        a, b, c = (values[k] for k in rng.integers(len(values), size=3))
        values.append((a * b - c) * 0.5)
    late = apply("cos", apply("tanh", values[-1]) + y[0]), -apply("atan2", values[-2], 2.0 + values[0])
    first = [*late, apply("tanh", y[1]), x[0], -y[2], 0.5, scale, -scale, *values[-length // 3 :]]
    return first, [values[-1], *[0.0] * 13, -values[-1], values[-1], 0.0, 0.0, 0.0, 0.0, 0.0]


def traced(sizes, length):
    graph, inputs = Graph(), {"x": sizes[0], "y": sizes[1], "parameters": 2}
    outputs = results(*(graph.vector(graph.inputs(*item)) for item in inputs.items()), length)
    shapes = {name: (len(output),) for name, output in zip("ab", outputs)}
    values = [graph.value(entry) for output in outputs for entry in output]
    return KernelGraph(Signature("streamed", inputs, shapes), "", graph, values)


def built(sizes, length):
    toolchain = Toolchain.find()
    if not toolchain.assembles:
        pytest.skip("needs x86-64 with vectors of this width")
    job = Job("kernel", "streamed", repr((sizes, length, results.__code__.co_code)),
              lambda: kernel_recipe(toolchain, traced(sizes, length), scalar=False))  # fmt: skip
    kernel = GeneratedBackend(None).native.kernel(obtain(toolchain, [job])[0])
    assert kernel.pointer.stream
    return kernel.call


def at_the_edge(array):
    """A copy that ends where an unreadable page starts."""
    size = -(-array.nbytes // mmap.PAGESIZE) * mmap.PAGESIZE
    block = np.frombuffer(mmap.mmap(-1, size + mmap.PAGESIZE), np.uint8)
    assert not ctypes.CDLL(None).mprotect(ctypes.c_void_p(block.ctypes.data + size), mmap.PAGESIZE, 0)
    copy = block[size - array.nbytes : size].view(float).reshape(array.shape)
    copy[...] = array
    return copy


@pytest.mark.parametrize("lanes", ["4", "8"])
@pytest.mark.parametrize(("sizes", "length"), [((4, 5), 6), ((6, 7), 40), ((19, 8), 1500)])
def test_rows(sizes, length, lanes, monkeypatch):
    monkeypatch.setenv("SYMGEN_LANES", lanes)
    call, rng, p = built(sizes, length), np.random.default_rng(0), np.array([0.3, -0.7])
    for count in 8, 24, 27:
        x, y = (
            at_the_edge(rng.uniform(-9, 9, (count, sizes[0]))),
            at_the_edge(rng.uniform(-1, 1, (count, sizes[1]))),
        )
        expected = [np.column_stack(np.broadcast_arrays(*z)) for z in results(x.T, y.T, p, length)]
        found = call(x, y, p, tuple(at_the_edge(z + np.nan) for z in expected))
        tiled = call(x, y, np.tile(p, (count, 1)))  # parameters for each sample take the other way
        for ours, other, right in zip(found, tiled, expected):
            np.testing.assert_allclose(ours, right, rtol=0, atol=1e-13)
            np.testing.assert_array_equal(ours, other)


@pytest.mark.parametrize("angle", [1e5, -3e9, 1e300, np.inf, np.nan])
def test_a_huge_angle_is_exact_and_leaves_its_neighbours_alone(angle):
    call, rng, p = built((6, 7), 40), np.random.default_rng(0), np.array([0.3, -0.7])
    x, y = rng.uniform(-1, 1, (24, 6)), rng.uniform(-1, 1, (24, 7))
    before = call(x, y, p)[0]
    x[9, 2] = angle
    with np.errstate(invalid="ignore"):
        expected = np.array(results(x[9], y[9], p, 40)[0])
    after = call(x, y, p)[0]
    np.testing.assert_allclose(after[9], expected, rtol=0, atol=1e-13)
    np.testing.assert_array_equal(np.delete(after, 9, 0), np.delete(before, 9, 0))


def test_terms_in_the_parameters_precede_the_loop():
    graph, inputs = Graph(), {"x": 4, "parameters": 2}
    x, p = (graph.vector(graph.inputs(*item)) for item in inputs.items())
    outputs = graph.values(x * (apply("cos", p[0]) / (1 + p[1] * p[1])))
    plain = Instructions(schedule(graph, outputs, inputs, 700))
    names = [name for name, _, _ in Stream(plain, Signature("", inputs, {"y": (4,)}), 8).code]
    arithmetic = [name for name in names[names.index("loop") + 1 :] if name[0] != "v" and name != "store"]
    assert arithmetic == ["mul"] * 4


def test_a_kernel_with_no_arithmetic():
    links = [
        {"name": f"l{k}", "parent": "world", "joint": {"name": f"j{k}", "type": "prismatic"}, "mass": k + 1}
        for k in range(4)
    ]
    masses = symgen.load({"links": links}).mass_matrix(np.zeros((16, 4)), out=np.full((16, 4, 4), np.nan))
    np.testing.assert_array_equal(masses, np.broadcast_to(np.diag([1.0, 2, 3, 4]), (16, 4, 4)))
