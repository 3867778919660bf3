"""Runs the built program as a user would."""

import contextlib
import json
import os
import re
import signal
import subprocess
import time
from pathlib import Path

import h5py

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("KBO_BUILD_DIR", ROOT / "build"))
KBO = BUILD / "kbo"
# Optional reference data (mnist/, nist/, pest/); the tests that need it are skipped without it.
REFERENCE_DATA = Path(os.environ.get("KBO_REFERENCE_DATA", ROOT / "no-reference-data"))

os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT", "1")
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
# Skips the search for fast networks, which takes most of a short job's time.
os.environ.setdefault("OMPI_MCA_pml", "ob1")
os.environ.setdefault("OMPI_MCA_btl", "self,vader")


def mpirun(ranks):
    launcher = os.environ.get("KBO_MPIRUN", "mpirun --oversubscribe --bind-to none")
    return [*launcher.split(), "-np", str(ranks)]


def command(*arguments, ranks=None):
    """The command line; without `ranks` there is no launcher."""
    return [*(mpirun(ranks) if ranks else []), str(KBO), *map(str, arguments)]


def kbo(*arguments, ranks=None, status=0, timeout=300, **options):
    """Runs kbo, and checks its exit status unless `status` is None."""
    done = subprocess.run(
        command(*arguments, ranks=ranks),
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
        **{"stdin": subprocess.DEVNULL, **options},
    )
    assert status in (None, done.returncode), (
        f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    )
    return done


def result(*arguments, **options):
    """What --json prints, without the timings, which no two runs share."""
    answer = json.loads(kbo(*arguments, "--json", **options).stdout)
    answer.pop("seconds", None)
    answer.pop("busy_share", None)
    return answer


def refusal(*arguments, status=2, **options):
    """The one message with which kbo turns the input down."""
    done = kbo(*arguments, status=status, **options)
    messages = [line for line in done.stderr.splitlines() if line.startswith("kbo: ")]
    assert len(messages) == 1, done.stderr
    assert done.stdout == ""
    return messages[0]


def preloading_other_locks():
    """A value for LD_PRELOAD; other_locks.c says what it does."""
    source = Path(__file__).with_name("other_locks.c")
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", "other_locks.so", "-ldl"], check=True)
    return os.path.abspath("other_locks.so")


def wait_until(condition, what, pause=0.005, patience=90):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return value


def about(process, name):
    """A file of /proc/PROCESS, or nothing if the process has gone, as it may at any instant."""
    try:
        return Path(f"/proc/{process}/{name}").read_bytes()
    except OSError:
        return b""


def state_and_parent(process):
    """A process that has gone counts as a zombie."""
    state, parent = about(process, "stat").rpartition(b")")[2].split()[:2] or (b"Z", 0)
    return state, int(parent)


def is_running(process):
    return state_and_parent(process)[0] not in (b"Z", b"X")


def children_of(process):
    # Not Path.glob, which looks into each folder, and raises if that process ends meanwhile.
    processes = map(int, filter(str.isdigit, os.listdir("/proc")))
    return [child for child in processes if state_and_parent(child)[1] == process]


def kill_ranks(process, ranks):
    """SIGKILL for the process ids that `ranks` gives, until `process` has ended."""
    # Open MPI's launcher now and then hangs after ranks have died while they were starting.
    deadline = time.monotonic() + 20
    while process.poll() is None:
        for process_id in ranks():
            with contextlib.suppress(ProcessLookupError):
                os.kill(process_id, signal.SIGKILL)
        if time.monotonic() > deadline:
            process.kill()
        time.sleep(0.005)


class Job:
    """A kbo job in the background."""

    def __init__(self, arguments, ranks):
        self.has_launcher = bool(ranks)
        self.process = subprocess.Popen(
            command(*arguments, ranks=ranks),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def rank_ids(self):
        """The process ids of the ranks that have started, by rank."""
        if not self.has_launcher:
            return [self.process.pid]
        found = {}
        for child in children_of(self.process.pid):
            if rank := re.search(rb"(?:^|\0)OMPI_COMM_WORLD_RANK=(\d+)", about(child, "environ")):
                found[int(rank[1])] = child
        return [found[rank] for rank in sorted(found)]

    def wait_for(self, condition, what):
        def holds():
            assert self.process.poll() is None, f"the job ended before {what}: {self.finish(None)}"
            return condition()

        return wait_until(holds, what)

    def finish(self, status):
        """Waits for the end, checks the exit status unless it is None, and returns the output."""
        out, err = self.process.communicate(timeout=180)
        assert status in (None, self.process.returncode), f"exit {self.process.returncode}\n{err}"
        return out, err

    def kill(self):
        """SIGKILL for the ranks, whose launcher then tidies up and ends."""
        kill_ranks(self.process, self.rank_ids)
        self.process.communicate()


@contextlib.contextmanager
def started(*arguments, ranks=None):
    job = Job(arguments, ranks)
    try:
        yield job
    finally:
        if job.process.poll() is None:
            job.kill()


def contents(path):
    """A file's datasets and attributes as bytes, without what tells how it was launched."""
    found = {}

    def take(name, item):
        if re.match("config|settings|evaluations/(worker|start|seconds)", name):
            return
        if isinstance(item, h5py.Dataset):
            found[name] = (item.shape, item[...].tobytes())
        found.update({f"{name}:{k}": v.tobytes() for k, v in item.attrs.items() if k != "seconds"})

    with h5py.File(path) as file:
        file.visititems(take)
    return found


def assert_same_contents(path, other):
    ours, theirs = contents(path), contents(other)
    assert [name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name)] == []


def stored_step(path):
    """The step of a run's checkpoint; -1 if there is none yet."""
    if not Path(path).exists():
        return -1
    with h5py.File(path, locking=False) as file:
        return file["state"].attrs["step"]
