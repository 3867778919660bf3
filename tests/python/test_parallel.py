import json
import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import kbo
import pytest
from common import BOUNDS, by_the_program, essence, kink, output_of, script
from program import is_running, wait_until

JOB = dict(bounds=BOUNDS, seed=3, max_evaluations=150)
PRINT_ESSENCE = "print(json.dumps([r.fun, list(r.x), r.nfev, r.nit]), flush=True)"


@pytest.fixture
def expected():
    return essence(by_the_program("--workers", 3, "--seed", 3, "--max-evaluations", 150))


def test_processes_take_a_closure_and_give_the_programs_bits(expected):
    def noting(x):
        Path(f"{os.getpid()}.pid").touch()
        return kink(x)

    assert essence(kbo.minimize(noting, **JOB, workers=3)) == expected

    workers = [int(path.stem) for path in Path().glob("*.pid")]
    assert len(workers) == 3 and not any(map(is_running, workers))


@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_executors_give_the_programs_bits(kind, expected):
    if kind == "dask":
        from distributed import Client

        options = dict(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)
        pool = Client(**options)
    else:
        spawn = get_context("spawn")
        pool = ThreadPoolExecutor(2) if kind == "threads" else ProcessPoolExecutor(2, spawn)
    with pool:
        assert essence(kbo.minimize(kink, **JOB, workers=3, executor=pool)) == expected
        # Its size is no setting.
        with pytest.warns(kbo.KboWarning, match="2 workers .* idle; add workers=2"):
            unplanned = kbo.minimize(kink, **JOB, executor=pool)
    assert essence(unplanned) == essence(kbo.minimize(kink, **JOB))


def test_a_map_evaluates_batches():
    with ThreadPoolExecutor(2) as pool:
        answer = kbo.minimize(kink, **JOB, workers=pool.map)

    assert essence(answer) == essence(kbo.minimize(kink, **JOB))


def test_mpi_pool_gives_the_programs_bits(expected):
    words = script(
        f"""
        import json
        from mpi4py.futures import MPIPoolExecutor
        if __name__ == "__main__":
            with MPIPoolExecutor() as pool:
                r = kbo.minimize(kink, **{JOB}, workers=3, executor=pool)
            {PRINT_ESSENCE}
        """,
        ranks=3,
    )
    words[-1:-1] = ["-m", "mpi4py.futures"]

    assert tuple(json.loads(output_of(words))) == expected


def test_communicator_gives_every_rank_the_programs_bits(expected):
    swarm = essence(by_the_program("--method", "nanbu", "--particles", 70, "--steps", 5))
    words = script(
        f"""
        import json
        import numpy as np
        from mpi4py import MPI
        comm = MPI.COMM_WORLD
        job = dict({JOB}, comm=comm)
        results = [kbo.minimize(kink, **job, workers=3, output="a.h5")]
        results += [kbo.minimize(kink, BOUNDS, method="nanbu", particles=70, steps=5, comm=comm)]
        results += [kbo.minimize(kink, **job, workers="ranks")]
        answers = [[r.fun, list(r.x), r.nfev, r.nit] for r in results]
        answers += [list(kbo.study(kink, **job, runs=4)["best_value"])]
        answers += [list(kbo.least_squares(lambda x: np.r_[x - 1, 1], [0, 0], comm=comm).fun)]
        assert kbo.explore(sum, [(0, 9)], design=[1, 2], comm=comm).points.tolist() == [[1], [2]]
        try:
            kbo.minimize(lambda x: 1 / (comm.rank - 1), BOUNDS, comm=comm)
        except Exception as error:
            kinds = comm.gather(type(error).__name__)
        assert all(theirs == answers for theirs in comm.allgather(answers))
        if comm.rank == 0:
            print(json.dumps([*answers, kinds]))
        """,
        ranks=3,
    )

    farmed, spread, by_ranks, study, residuals, kinds = json.loads(output_of(words))

    assert (tuple(farmed), tuple(spread), tuple(by_ranks)) == (expected, swarm, expected)
    assert study == list(kbo.study(kink, **JOB, runs=4)["best_value"])
    assert residuals == pytest.approx([0, 0, 1], abs=1e-7)
    assert kinds == ["Error", "ZeroDivisionError", "Error"]


def test_points_are_dealt_as_workers_come_free():
    calls, others_have_passed = [], threading.Event()

    def first_is_slow(x):
        calls.append(x)
        if len(calls) == 1:
            assert others_have_passed.wait(60)
        if len(calls) == 30:
            others_have_passed.set()
        return kink(x)

    with ThreadPoolExecutor(2) as pool:
        kbo.minimize(first_is_slow, BOUNDS, method="nanbu", particles=32, steps=1, executor=pool)

    assert others_have_passed.is_set()


@pytest.mark.parametrize("fault", ["exit", "crash", "hang"])
def test_worker_that_dies_or_hangs_fails_one_evaluation(fault):
    def brittle(x):
        if list(x) == [0, 0]:
            {"exit": os._exit, "crash": signal.raise_signal, "hang": time.sleep}[fault](
                999 if fault == "hang" else signal.SIGKILL
            )
        return kink(x)

    options = dict(x0=[0, 0], workers=2, evaluation_timeout=2 if fault == "hang" else None)
    answer = kbo.minimize(brittle, **JOB, **options)

    assert (answer.failed_evaluations, answer.nfev) == (1, 150)


def test_slow_import_is_no_part_of_an_evaluations_time():
    class SlowToLoad:
        def __reduce__(self):
            return time.sleep, (2.5,)

    job = dict(args=SlowToLoad(), evaluation_timeout=2)

    assert kbo.minimize(lambda x, _: kink(x), **JOB, **job).failed_evaluations == 0


def test_a_failure_is_retried():
    def flaky(x):
        if not Path("died").exists():
            Path("died").touch()
            os._exit(1)
        return kink(x)

    assert essence(kbo.minimize(flaky, **JOB, retries=1)) == essence(kbo.minimize(kink, **JOB))


def test_timeout_is_retried_and_named_as_a_commands_is():
    def hanging(x):
        with open("attempts", "a") as attempts:
            attempts.write(".")
        time.sleep(999)

    with pytest.raises(kbo.Error, match=r"gave no value within the timeout of 0\.5 s"):
        kbo.minimize(hanging, **JOB, evaluation_timeout=0.5, retries=2, on_failure="abort")

    assert Path("attempts").read_text() == "..."


def test_workers_keep_the_users_mpi_settings_but_not_the_launchers(monkeypatch):
    monkeypatch.setenv("PMI_FD", "7")
    monkeypatch.setenv("OMPI_MCA_orte_abort_timeout", "1")

    def seen(x):
        return ("PMI_FD" in os.environ) + 2 * ("OMPI_MCA_orte_abort_timeout" in os.environ)

    assert kbo.minimize(seen, BOUNDS, isolate=True, max_evaluations=2).fun == 2


def test_broken_pool_is_an_error_and_no_hang():
    with ProcessPoolExecutor(1) as pool, pytest.raises(kbo.Error, match="cannot go on"):
        kbo.minimize(lambda x: os._exit(1), BOUNDS, executor=pool)


def test_exception_in_a_worker_keeps_its_type_and_traceback():
    class Peculiar(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")
            self.second = second

    def brittle(x):
        raise Peculiar(1, 2)

    with pytest.raises(Peculiar, match="1 and 2") as caught:
        kbo.minimize(brittle, BOUNDS, workers=2)

    assert caught.value.second == 2
    assert "in brittle" in str(caught.value.__cause__)


def test_function_that_cannot_travel_is_named():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="fun.* cannot be sent"):
        kbo.minimize(lambda x: lock.locked(), BOUNDS, workers=2)


def test_workers_end_with_a_killed_script():
    words = script("""
        def hang(x):
            open(f"{os.getpid()}.pid", "w").close()
            time.sleep(999)
        kbo.minimize(hang, BOUNDS, workers=2)
        """)
    with subprocess.Popen(words) as process:
        wait_until(lambda: len(list(Path().glob("*.pid"))) == 2, "both workers")
        process.kill()

    workers = [int(path.stem) for path in Path().glob("*.pid")]
    wait_until(lambda: not any(map(is_running, workers)), "the workers' end")
