"""The five kernels against Pinocchio, and against symgen's recursive backend."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pinocchio as pin

import symgen
from benchmarks.measure import least_times, require_same
from benchmarks.one_sample import OneSampleLoop
from benchmarks.peers.pinocchio_loop import KERNELS, PinocchioLoop, filled
from benchmarks.peers.pinocchio_model import load_model
from benchmarks.report import duration, ratio, table
from benchmarks.robots import Spec, real_robots

BATCH = 256
_BINDINGS = dict(zip(KERNELS, (pin.rnea, pin.aba, pin.computeRNEADerivatives, pin.computeABADerivatives)))


class Case:
    """One kernel of one robot on seeded samples. Each comparison checks answers, then returns cells."""

    def __init__(self, spec: Spec, kernel: str, quick: bool) -> None:
        self.spec, self.kernel, self.quick = spec, kernel, quick
        self.robot, self.model = symgen.load(spec), load_model(spec)
        self.function, n = getattr(self.robot, kernel), self.robot.nv
        # Pinocchio orders sibling joints by name, and symgen as in the file.
        self.order = np.array([self.model.getJointId(name) - 1 for name in self.robot.joint_names])
        self.theirs = np.random.default_rng(0).normal(size=(BATCH, 4, n))
        self.ours = np.ascontiguousarray(self.theirs[:, : 4 if kernel.endswith("hessian") else 3, self.order])
        self.columns = [np.ascontiguousarray(x) for x in self.ours.transpose(1, 0, 2)]
        self.peer = PinocchioLoop(self.model, kernel, self.theirs[:, :3])

    def _require(self, ours: np.ndarray, theirs: np.ndarray) -> None:
        n = len(self.order)
        index = np.concatenate([self.order + k for k in range(0, theirs.shape[-1], n)])
        reordered = theirs[index] if theirs.ndim == 1 else theirs[..., index[:, None], index]
        require_same(f"{self.spec['name']} {self.kernel}", ours, reordered)

    def _expected(self, sample: int) -> np.ndarray:
        return self.peer.answer(sample, self.theirs[sample, 3])

    def _cells(self, *calls: Callable[[], object]) -> list[str]:
        """The peer's time a sample, then each other call's time and speed-up."""
        peer, *others = (t / BATCH for t in least_times(*calls, quick=self.quick))
        return [duration(peer), *(cell for t in others for cell in (duration(t), ratio(peer, t)))]

    def batch(self) -> list[str]:
        fresh, out = partial(self.function, *self.columns), self.function(*self.columns)
        reusing = partial(fresh, out=out)
        for call in (fresh, reusing):
            result = call()
            for k, ours in enumerate(np.stack(result, 1) if isinstance(result, tuple) else result):
                self._require(ours, self._expected(k))
        return self._cells(self.peer.run, fresh, reusing)

    def in_c(self) -> list[str]:
        loop = OneSampleLoop(self.robot, self.kernel, self.ours)
        loop.run()
        self._require(loop.out, self._expected(BATCH - 1))
        return self._cells(self.peer.run, loop.run)

    def from_python(self) -> list[str]:
        if self.kernel not in _BINDINGS:
            return []
        binding, function = _BINDINGS[self.kernel], self.function
        model, data = self.model, self.model.createData()
        ours, theirs = ([tuple(sample[:3]) for sample in x] for x in (self.ours, self.theirs))
        for mine, other in zip(ours, theirs):
            answer = binding(model, data, *other)
            self._require(function(*mine), filled(answer) if isinstance(answer, tuple) else answer)

        def peer_loop() -> None:
            for q, v, x in theirs:
                binding(model, data, q, v, x)

        def our_loop() -> None:
            for q, v, x in ours:
                function(q, v, x)

        return self._cells(peer_loop, our_loop)

    def recursive(self) -> list[str]:
        slow = getattr(symgen.load(self.spec, backend="recursive"), self.kernel)
        calls = [partial(function, *self.columns) for function in (slow, self.function)]
        require_same(f"{self.spec['name']} {self.kernel}, recursive", calls[1](), calls[0]())
        return self._cells(*calls)


def run(quick: bool) -> Iterator[str]:
    cases = [Case(spec, kernel, quick) for spec in real_robots(quick) for kernel in KERNELS]
    comparisons = {
        f"Batch of {BATCH}, from Python": (Case.batch, "Pinocchio C++", "symgen", "With `out=`"),
        "One sample, in C": (Case.in_c, "Pinocchio C++", "symgen"),
        "One sample, from Python": (Case.from_python, "Pinocchio's binding", "symgen"),
        f"Generated against recursive, batch of {BATCH}": (Case.recursive, "Recursive", "Generated"),
    }
    for title, (compare, peer, *ours) in comparisons.items():
        header = ["Robot", "Kernel", peer, *(cell for name in ours for cell in (name, "Speed-up"))]
        rows = [(c.spec["name"], f"`{c.kernel}`", *cells) for c in cases if (cells := compare(c))]
        yield f"### {title}\n\n{table(header, rows, labels=2)}"
