"""Runs the solvers' C loops and their numpy twins on the same inputs. Callers compare the outputs."""

SWEEP_OUTPUTS = "costates", "feedforward", "gains", "Vx", "Vxx", "totals", "trial"


def assembled(rows, x, dx, mu, D):
    rows.mu[:], rows.D[:] = mu, D
    rows.values(x)
    rows.linearize()
    first = rows.y, rows.pull(), rows.push(dx)
    rows.curve()
    return *first, rows.matrix.dense()


def sweep_both(problem, twin, exact):
    native = problem.sweeps
    native.derivatives.linearize(native.Z[:-1])
    for block in problem.costs:
        block.evaluate(native.Z)
        block.linearize(native.Z, exact)
    for sweeps in native, twin:
        sweeps.find_costates()
        sweeps.derivatives.curve(sweeps.costates)
        assert sweeps.backward(exact, 3.0, 2.0)
        assert sweeps.rollout(0.7, True, 0.3)
        sweeps.open_loop()
