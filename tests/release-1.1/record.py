"""Records what release 1.1 does: record.py PATH_OF_ITS_PROGRAM, with its package on PYTHONPATH.

The samples are described as those of release 1.0 are. `printed` is the summary of `kbo inspect`.
"""

import json
import pickle
import runpy
import shutil
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import kbo
import searches
from kbo._options import table

HERE = Path(__file__).resolve().parent
SAMPLES = HERE.parents[1] / "data/samples/1.1"
first = SimpleNamespace(**runpy.run_path(str(HERE.parent / "release-1.0/record.py")))

PLANE = "--command 'python3 ../1.0/model.py' --dim 2 --lower -10 --upper 10"
DESIGN = "--returns mass,size --var a=-10:10 --var n=0:9:int --constraint 'size <= 4'"
FIT = (
    "--fit 'room + rise * exp(-minutes / tau)' --data cooling.csv --response temperature"
    " --var room=0:50 --var rise=0:100 --var tau=1:100:log"
)
WELLS = "--expression '(x^2 - 1)^2 + (y - 1)^2' --var x=-3:3 --var y=-3:3"
SWARM = "--method nanbu --particles 10"


def kill_at_evaluation(job, folder):
    line = f"KILL_AT=46 KILL_PID=$$ exec {first.KBO} {job} --quiet"
    assert subprocess.run(line, shell=True, cwd=folder).returncode == -9


def kill_in_journal(job, folder):
    first.kill(job, folder, journal_bytes=1200)


HERE_AGAIN = "--command-folder ."
# The name, how the job ends, the job, and the options that resume it.
JOBS = [
    ("auto-minima-paused", first.interrupt, f"run {PLANE} --minima 2 --max-evaluations 500"),
    # The swarm has ended by then, and the search for minima is under way.
    (
        "nanbu-minima-paused",
        first.interrupt,
        f"run {PLANE} --minima 2 {SWARM} --steps 11 --max-evaluations 500",
    ),
    ("auto-noisy", first.finish, f"run {PLANE} --noisy --workers 2 --max-evaluations 60"),
    (
        "study-killed",
        kill_at_evaluation,
        f"study --command 'python3 model.py' {DESIGN} {SWARM} --runs 2 --sweep steps=2,8",
    ),
    ("study-fits", first.finish, f"study {FIT} --minima 2 --max-evaluations 1500 --runs 2"),
    (
        "study-fits-killed",
        kill_in_journal,
        f"study {FIT} --minima 2 --max-evaluations 4000 --runs 6",
    ),
]
RESUMES = {
    "auto-noisy": f"{HERE_AGAIN} --max-evaluations 200",
    "study-fits": "--data cooling.csv --runs 3",
    "study-fits-killed": "--data cooling.csv",
}


def record_samples(top):
    made = top / "1.1"
    made.mkdir()
    shutil.copytree(SAMPLES.parent / "1.0", top / "1.0")
    for name in ("model.py", "cooling.csv"):
        shutil.copy(SAMPLES / name, made)
    expected = json.loads((SAMPLES / "expected.json").read_text())
    for name, make, job in JOBS:
        make(f"{job} --output {name}.h5", made)
        expected[name] = {
            "job": job,
            "resume": RESUMES.get(name, HERE_AGAIN),
            "stored": first.answer(f"inspect {name}.h5", made),
            "printed": first.printed(f"inspect {name}.h5", made)
            .split("\n# Settings")[0]
            .splitlines(),
        }
    shutil.copytree(
        made, SAMPLES, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.lock", "*.previous")
    )
    expected["study-killed"]["resumed"] = first.answer(expected["study-killed"]["job"], made)
    (SAMPLES / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


def record_interface(folder):
    jobs = [
        f"run {FIT} --max-evaluations 2000",
        f"run {WELLS} --minima 2 --max-evaluations 2000 --output minima.h5",
        "inspect minima.h5",
        f"run {WELLS} --noisy --max-evaluations 600",
        f"run --command 'python3 ../samples/1.1/model.py' {DESIGN} {SWARM} --steps 9 --workers 2",
        "inspect ../samples/1.1/nanbu-killed.h5",
        f"study {FIT} --max-evaluations 2000 --runs 2",
        f"study {WELLS} --minima 2 --max-evaluations 2000 --runs 2",
        f"study {WELLS} --constraint 'x >= 2' {SWARM} --steps 9 --runs 2",
    ]
    shutil.copytree(SAMPLES.parent, folder / "samples")
    first.record_interface(folder, jobs, HERE / "interface.json")


def record_python():
    options = {command: list(table(command)) for command in ("run", "study")}
    results = searches.results()
    keys = {name: list(result) for name, result in results.items()}
    shown = {name: repr(result) for name, result in results.items()}
    record = {**searches.described(), "options": options, "keys": keys, "shown": shown}
    (SAMPLES / "results.pickle").write_bytes(pickle.dumps(results))
    for method, settings in searches.SEARCHES.items():
        search = kbo.AskTell(searches.BOUNDS, seed=5, **settings)
        told = searches.tell(search, 100)
        (SAMPLES / f"ask-tell-{method}.pickle").write_bytes(pickle.dumps(search))
        saved = searches.essence(search.result())
        searches.tell(search)
        record[method] = {"told": told, "saved": saved, "end": searches.essence(search.result())}
    rows = (f"{json.dumps(name)}: {json.dumps(part)}" for name, part in record.items())
    (HERE / "python.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


assert first.printed("--version", HERE).split()[1] == kbo.__version__ == "1.1.0"
with tempfile.TemporaryDirectory(prefix="kbo-samples-") as name:
    record_samples(Path(name))
    record_interface(Path(name))
record_python()
