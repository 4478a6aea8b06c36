"""Runs every piece of the C against numpy, in a thread with a small stack. See test_sanitizers.py."""

import ctypes
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from unittest.mock import patch

import numpy as np

import symgen
from support.shooting_tasks import constrained_swing, program_for, swing
from support.spline_tasks import slide, slider, transcription_of
from support.twins import assembled, barrier_passes, newton_step, newton_system, passed, passes_and_twin
from symgen.compiler.native.backend import GeneratedBackend
from symgen_runtime import native as pointers
from symgen_runtime.optimizers.interior.barrier import Barrier, NativeBarrier, Softness
from symgen_runtime.optimizers.spline_kkt import NativeSplineKkt, SplineKkt
from symgen_runtime.planning.reachability import PathRows, highest_speeds
from symgen_runtime.transcription.band import BorderedBand
from symgen_runtime.transcription.spline.blocks import SplineRows
from symgen_runtime.transcription.spline.passive_steps import NativePassiveSteps, PassiveSteps

random = np.random.default_rng(0)
close = partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-9)


def exact(size):
    """Aligned zeros with no slack on either side, which would hide an overrun."""
    block = ctypes.c_void_p()
    assert not ctypes.CDLL(None).posix_memalign(ctypes.byref(block), 64, ctypes.c_size_t(8 * size))
    ctypes.memset(block, 0, 8 * size)
    return np.frombuffer((ctypes.c_char * (8 * size)).from_address(block.value))


def apart(arena, ffi, **shapes):
    """An arena with an allocation for each array, since one block would hide an overrun into the next."""
    arena.arrays = {name: exact(int(np.prod(shape))).reshape(shape) for name, shape in shapes.items()}
    arena.pointers = {name: ffi.from_buffer("double[]", x) for name, x in arena.arrays.items()} if ffi else {}


def sample(*shape):
    array = exact(int(np.prod(shape))).reshape(shape)
    array[...] = random.uniform(0.1, 1, shape)
    return array


def driver():
    """A kernel that copies its input, at every awkward row and batch size."""
    core = GeneratedBackend(None).native
    ffi = core.ffi
    idle = ffi.callback("void(void *, const void *, const unsigned *)", lambda *_: None)
    for size, count, shared in product([*range(19), 1100], [*range(19), 33, 70], (0, 1)):
        gather, zero = ffi.new("int[]", list(range(size))[::-1]), -(-size // 8) * 8
        fields = {"input_count": 1, "output_count": 1, "input_sizes": [size], "output_sizes": [size]}
        fields |= {"gather": gather, "zero": zero, "slots": zero + 1, "scalar": idle, "vector": idle}
        fields |= {"threads": 3, "least_share": 16}
        x, y = sample(1 if shared else count, size), sample(count, size)
        source, target = ([ffi.cast("double *", array.ctypes.data)] for array in (x, y))
        assert core.lib.symgen_run(ffi.new("symgen_kernel *", fields), count, source, shared, target) == 0
        assert (y == x[:, ::-1]).all()


def kernels():
    """The bridge and the elementary functions, from straight-line code and from a table."""
    rates = ["sin(a) * cos(u) + sqrt(b)", "exp(-a) / (1 + b) + tanh(u)", "log(c) + atan2(a, b)"]
    for table_from, last in (10**6, ""), (0, " + 1"):
        system = {"states": ["a", "b", "c"], "controls": ["u"], "dynamics": [*rates[:2], rates[2] + last]}
        ours, plain = (symgen.load(system, backend).dynamics for backend in ("generated", "recursive"))
        with patch("symgen.compiler.codegen.emit.TABLE_FROM", table_from):
            for batch in (), (0,), (1,), (7,), (3, 3), (1,) * 17, *[(1400 + k,) for k in range(10)]:
                x, u = sample(*batch, 3), sample(*batch, 1)
                close(ours(x, u, 0.0), plain(x, u, 0.0))
        for value in np.nan, np.inf, -np.inf, 1e300, -1e19, 5e-324, 0.0:
            assert ours(np.full((9, 3), value), np.full((9, 1), value), 0.0).shape == (9, 3)
    robot = symgen.load(slider())
    for count in 1, 9, 5000:
        q, v, a, out = (sample(count, 1) for _ in range(4))
        close(robot.inverse_dynamics(q, v[0], a, out=out), a)
        close(robot.inverse_dynamics(q[::-1], v, a.tolist()), a)
    for count in range(200, 400, 8):  # more sizes than the bridge keeps blocks
        a = sample(count, 1)
        tau = robot.inverse_dynamics(a, a, a)
        for size in 3 * count, 100:
            tau.resize((size, 1), refcheck=False)
            close(tau[:100], a[:100])


def splines():
    for task in (
        slide(duration="free", solver={"degree": 15, "control_points": 17}),
        slide(solver={"degree": 3, "control_points": 9}),
        slide(solver={"degree": 5, "control_points": 9}),
        replace(slide(start={"q": "free", "v": "free"}, goal=None), periodic=(True,)),
    ):
        native = transcription_of(task).program(1, True).rows
        plain = SplineRows(native.layout, native.blocks, native.matrix.width)
        (x, dx), (mu, D) = sample(2, native.matrix.size), sample(2, len(native.y))
        outputs = [assembled(rows, x, dx, mu, D) for rows in (native, plain)]
        for ours, expected in zip(*outputs):
            close(ours, expected, atol=1e-11 * abs(expected).max())
        steps = [
            newton_step(kind, transcription_of(task), 1.0, True) for kind in (NativeSplineKkt, SplineKkt)
        ]
        close(steps[0][-1], steps[1][-1], atol=1e-9 * abs(steps[1][-1]).max())


def shooting():
    native, plain = passes_and_twin(program_for(swing(limits={"u": 0.5, "w": [-0.2, 1]})))
    for name in "Z", "defects", "gains", "start_move":
        getattr(native, name)[:] = getattr(plain, name)[:] = sample(*getattr(plain, name).shape) / 10
    for ours, expected in zip(passed(native, True).values(), passed(plain, True).values()):
        close(ours, expected)
    return native.steps.rate


def interior():
    """The steps, the Riccati recursion and the barrier, with every count of steps in the last vector."""
    for count, softness in product(range(1, 10), (0.0, 0.3)):
        programs = [
            program_for(constrained_swing(b, count), 1 + count % 2) for b in ("generated", "recursive")
        ]
        for ours, expected in zip(*(newton_system(program, True, softness).values() for program in programs)):
            close(ours, expected)
        barriers = [
            kind(program_for(constrained_swing("generated", count))) for kind in (NativeBarrier, Barrier)
        ]
        passes = [barrier_passes(each, Softness(softness, 1.0, softness, 1.0)).values() for each in barriers]
        for ours, expected in zip(*passes):
            close(ours, expected)


def controller():
    """Short and long ticks, a bad one, and a limit that gives way."""
    task = swing(limits={"u": 0.5, "w": [-0.2, 1]})
    for steps in 1, 8, 11:
        made = symgen.controller(task, steps=steps)
        for time, x in (0.0, 0.1), (0.01, 0.2), (0.5, np.nan), (50.0, 3.0):
            made.step(np.full(made.plan.x.shape[1], x), time)
            assert made.tick.bad_ticks == np.isnan(x) and np.isfinite(made.plan.u).all()


def band():
    for banded, width, border in product((0, 1, 9, 20), (1, 2, 9), (1, 5)):
        matrix = BorderedBand(banded + border, banded, width, GeneratedBackend(None).native)
        matrix.entries[matrix.position(*matrix.structure())] = sample(len(matrix.structure()[0]))
        b = sample(matrix.size)
        close(matrix.factor(30.0)(b), np.linalg.solve(matrix.dense() + 30 * np.eye(matrix.size), b))


def reachability():
    for intervals, count in product((2, 9), (0, 1, 5)):
        a, b, c = sample(3, 4, intervals, count)
        rows = PathRows(a, b, c / 10, 2 + abs(sample(2, intervals, count)), abs(sample(2, intervals, count)))
        given = rows, 0.1 + abs(sample(intervals)), np.pad(np.ones(intervals - 1), 1)
        close(highest_speeds(*given, GeneratedBackend(None).native), highest_speeds(*given, None))


def runge_kutta(block):
    h, rate, core = sample(2), block.kernels[0], GeneratedBackend(None).native
    ours, plain = NativePassiveSteps(h, core), PassiveSteps(h)
    z, data, states = sample(8, 4), sample(8, rate.pointer.input_sizes[1]), sample(9, 2)
    again = states.copy()
    ours.integrate(rate, z.copy(), data, block.constants, states)
    plain.integrate(rate, z, data, block.constants, again)
    close(states, again)
    for width in 0, 1, 7, 11, 1025, 70_001:  # the last one's rows are larger than the stack
        A, forcing, S, gradient = sample(8, 2, 2), sample(8, 2, width), sample(9, 2, width), sample(9, 2)
        again = S.copy()
        ours.tangent(A, forcing, S)
        plain.tangent(A, forcing, again)
        close(S, again)
        close(ours.adjoint(A, gradient), plain.adjoint(A, gradient))


def everything():
    driver()
    kernels()
    splines()
    interior()
    controller()
    band()
    reachability()
    runge_kutta(shooting())


if __name__ == "__main__":
    os.environ.pop("LD_PRELOAD", None)  # the compiler needs no sanitizer
    threading.stack_size(512 * 1024)
    with (
        patch.object(pointers, "aligned", exact),
        patch.object(pointers.Arena, "__init__", apart),
    ):
        ThreadPoolExecutor(1).submit(everything).result()
    print("clean")
