"""Records what release 1.0 does: record.py PATH_OF_ITS_PROGRAM

It wrote interface.json, and in data/samples/1.0 the files and expected.json. For each sample that
holds the options that made it, what 1.0 read from it, the options with which to resume it in its
folder, and what 1.0 then printed.
"""

import json
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py

HERE = Path(__file__).resolve().parent
SAMPLES = HERE.parents[1] / "data/samples/1.0"
KBO = str(Path(sys.argv[1]).resolve())

RASTRIGIN = "--function rastrigin --dim 3 --shift 0.5"
COMMAND = "--command 'python3 model.py' --dim 2 --lower -10 --upper 10"
FIT = (
    "--fit 'b1 + b2 * exp(-minutes / b3)' --data cooling.csv --response temperature"
    " --lower 0,0,0.1 --upper 50,100,100"
)
IMAGES = "--images ../training-images.gz --labels ../training-labels.gz"
TRAIN = f"train {IMAGES} --particles 12 --batch-size 8 --epochs 2"
SWARM = "--particles 70 --cell-size 16 --exchange-every 3 --sigma2 3"
STUDY = "study --function rastrigin --shift 0.5 --runs 6"

# The name, the job, and the options that resume it.
FINISHED = [
    ("auto-start", f"run {RASTRIGIN} --steps 0", "--steps 300"),
    ("auto-cma", f"run {RASTRIGIN} --steps 30 --trajectory-every 10", "--steps 330"),
    ("auto-scan", f"run {RASTRIGIN} --steps 170", "--steps 470"),
    ("auto-large-cma", f"run {RASTRIGIN} --steps 360", "--steps 660"),
    ("auto-de", f"run {RASTRIGIN} --steps 560", "--steps 860"),
    ("auto-paused", "run --function rosenbrock --dim 12 --steps 905", "--steps 1300"),
    (
        "auto-maximize",
        "run --expression '3 - (x1 - 1)^2 - x2^2' --lower -5 --upper 5 --maximize"
        " --max-evaluations 100",
        "--max-evaluations 3000",
    ),
    ("auto-fit", f"run {FIT} --steps 20", "--data cooling.csv --steps 600"),
    ("nanbu", f"run {RASTRIGIN} --method nanbu {SWARM} --reduction 0.3 --steps 25", "--steps 80"),
    ("bird", f"run {RASTRIGIN} --method bird {SWARM} --reduction 0.3 --steps 25", "--steps 80"),
    ("nanbu-fit", f"run {FIT} --method nanbu {SWARM} --steps 9", "--data cooling.csv --steps 30"),
    ("training-auto", TRAIN, f"{IMAGES} --epochs 4"),
    ("training-nanbu", f"{TRAIN} --method nanbu --particle-batch 6", f"{IMAGES} --epochs 4"),
    ("training-sgd", f"{TRAIN} --method sgd", f"{IMAGES} --epochs 4"),
]
SIGNALLED = [
    ("auto-command", f"run {COMMAND} --max-evaluations 1500", "--command-folder ."),
    (
        "nanbu-command",
        f"run {COMMAND} --method nanbu --particles 20 --steps 30 --trajectory-every 2",
        "--command-folder .",
    ),
]
KILLED = [
    ("study-auto", f"{STUDY} --max-evaluations 60000 --sweep dim=3,4", ""),
    ("study-nanbu", f"{STUDY} --dim 3 --method nanbu --steps 400 --sweep sigma2=2,4", ""),
]
# The first numbers of auto's state: how particles move, the track, and the paused round's size.
ROUNDS = {
    "auto-cma": (1, 3, 0),
    "auto-scan": (3, 0, 0),
    "auto-large-cma": (1, 1, 0),
    "auto-de": (2, 2, 0),
    "auto-paused": (3, 0, 8),
}


def printed(words, folder):
    done = subprocess.run([KBO, *shlex.split(words)], cwd=folder, stdout=subprocess.PIPE)
    done.check_returncode()
    return done.stdout.decode()


def answer(words, folder):
    return json.loads(printed(words + " --json --quiet", folder))


def finish(job, folder):
    printed(job + " --quiet", folder)


def interrupt(job, folder):
    line = f"STOP_AT=150 STOP_PID=$$ exec {KBO} {job} --quiet"
    assert subprocess.run(line, shell=True, cwd=folder, capture_output=True).returncode == 75


def kill(job, folder, journal_bytes=800):
    journal = folder / (job.split()[-1] + ".journal/0.runs")
    with subprocess.Popen([KBO, *shlex.split(job), "--quiet"], cwd=folder) as process:
        while not journal.exists() or journal.stat().st_size < journal_bytes:
            assert process.poll() is None
            time.sleep(0.001)
        process.kill()


def record_samples(top):
    made = top / "made"
    made.mkdir()
    for name in ("model.py", "cooling.csv"):
        shutil.copy(SAMPLES / name, made)
    for name in ("images", "labels"):
        shutil.copy(SAMPLES.parent / f"training-{name}.gz", top)
    expected = {}
    for make, samples in ((finish, FINISHED), (interrupt, SIGNALLED), (kill, KILLED)):
        for name, job, resume in samples:
            make(f"{job} --output {name}.h5", made)
            if name in ROUNDS:
                with h5py.File(made / f"{name}.h5") as file:
                    assert tuple(file["state/scheme"][[0, 1, 16]]) == ROUNDS[name], name
            stored = answer(f"inspect {name}.h5", made)
            expected[name] = {"job": job, "resume": resume, "stored": stored}
    shutil.copytree(made, SAMPLES, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.lock"))
    moved = made.rename(top / "moved")
    for name, sample in expected.items():
        sample["resumed"] = answer(f"resume {name}.h5 {sample['resume']}", moved)
    rows = (f"{json.dumps(name)}: {json.dumps(sample)}" for name, sample in expected.items())
    (SAMPLES / "expected.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


def interface_jobs():
    grid = "--dim 3 --method nanbu --particles 20 --steps 9 --sweep sigma2=2,4 --target 1"
    shard = f"{STUDY} {grid} --shard"
    return [
        f"run {RASTRIGIN} --steps 9 --output run.h5",
        "resume run.h5 --steps 12",
        "inspect run.h5",
        "run --config fit.ini --steps 9",
        "run --config expression.ini --steps 9",
        f"{shard} 0/2 --output 0.h5",
        f"{shard} 1/2 --output 1.h5",
        "merge 0.h5 1.h5 --output study.h5",
        "inspect study.h5",
        f"{TRAIN} --output training.h5",
        "inspect training.h5",
        "list",
        "sgd-trap --runs 3",
    ]


def record_interface(folder, jobs, path):
    commands = re.findall(r"^  ([a-z-]+) ", printed("--help", folder).split("Examples")[0], re.M)
    option = re.compile(r"^  (?:(-\w), )?(--[\w-]+)(?: ([a-z0-9|-]+\|[a-z0-9-]+))?", re.M)
    flags = {name: option.findall(printed(f"{name} --help", folder)) for name in commands}
    folder = shutil.copytree(HERE / "examples", folder / "examples")
    lines = [
        '{"flags": {',
        ",\n".join(f"{json.dumps(name)}: {json.dumps(own)}" for name, own in flags.items()),
        '}, "answers": {',
        ",\n".join(f"{json.dumps(job)}: {json.dumps(answer(job, folder))}" for job in jobs),
        "}}\n",
    ]
    path.write_text("\n".join(lines))


if __name__ == "__main__":
    assert printed("--version", HERE).split()[1] == "1.0.0"
    with tempfile.TemporaryDirectory(prefix="kbo-samples-") as name:
        record_samples(Path(name))
        record_interface(Path(name), interface_jobs(), HERE / "interface.json")
