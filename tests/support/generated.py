"""Compares generated kernels with the recursive backend and with Pinocchio."""

from support.pinocchio_peer import assert_close, expected
from support.random_trees import random_inputs
from symgen.compiler.native.backend import GeneratedBackend
from symgen_runtime.recursive.backend import RecursiveBackend


def check_kernels(model, wanted, pinocchio=True):
    """Each (name, frames), on the vector path and the scalar one. Returns the cache entries."""
    backend = GeneratedBackend(model)
    entries = backend.build(wanted)
    for name, frames in wanted:
        kernel, reference = backend.kernel(name, frames), RecursiveBackend(model).kernel(name, frames)
        *batch, parameters = random_inputs(model, name, frames, batch=(11,))
        one = [*(x[0] for x in batch), parameters]
        assert_close(kernel(*batch, parameters, None), reference(*batch, parameters, None))
        assert_close(kernel(*one, None), reference(*one, None))
        if pinocchio:
            assert_close(kernel(*one, None), expected(model, name, frames, *one))
    return entries
