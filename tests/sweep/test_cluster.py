import os
import signal
from concurrent.futures import ThreadPoolExecutor

import dask
import pytest
from distributed import Client, LocalCluster

import symgen
from support.sweeps import FATAL, lift, sample, treacherous_sweep, wait_for


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """A scheduler, and two worker processes that are started again when they die."""
    symgen.solve(lift(0.5, 0.5))
    with (
        # Dask would go on calling a dead worker for half a minute.
        dask.config.set(
            {"distributed.scheduler.allowed-failures": 0, "distributed.comm.timeouts.connect": "5s"}
        ),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_a_worker_killed_midway_loses_nothing(client, tmp_path):
    victim, count = next(iter(client.run(os.getpid).values())), 200
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(symgen.run_sweep, sample(count), tmp_path, scheduler=client.scheduler.address)
        tasks = client.cluster.scheduler.task_prefixes
        wait_for(
            lambda: (
                running.done() or ("solve_rows" in tasks and tasks["solve_rows"].state_counts["memory"] > 4)
            )
        )
        assert not running.done()
        os.kill(victim, signal.SIGKILL)
    assert running.result().statuses == {"converged": count}
    rows = symgen.load_sweep(tmp_path)
    assert list(rows["index"]) == list(range(count))
    result = symgen.solve(lift(rows["task.goal.q.elbow"][-1], rows["task.parameters.payload"][-1]))
    assert rows["cost"][-1] == pytest.approx(result.cost, 1e-9)


def test_only_the_task_that_kills_workers_is_blamed(client, tmp_path):
    symgen.run_sweep(treacherous_sweep(FATAL, 0.6, 0.7), tmp_path, scheduler=client.scheduler.address)
    rows = symgen.load_sweep(tmp_path)
    assert list(rows["status"]) == ["converged", "error", "converged", "converged"]
    assert "worker died" in rows["message"][1]


def test_a_blank_address_is_refused(tmp_path):
    with pytest.raises(symgen.InputError, match="not a scheduler's address"):
        symgen.run_sweep(sample(2), tmp_path / "out", scheduler=" ")
    assert not (tmp_path / "out").exists()
