"""docs/reference.md has what the program has, and nothing else."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

from program import KBO, ROOT, kbo

PAGE = (ROOT / "docs/reference.md").read_text()

BOX = "--var a=0:4 --var b=0:4 --max-evaluations 300"
MODEL = f"{BOX} --command 'cat in.txt' --template in.txt.tpl --read 'p=p {{}}' --read 'q=q {{}}'"
FORMULA = f"{BOX} --expression '(a - 1)^2 + sin(3 * b)' --constraint 'a + b <= 7'"
FIT = f"{BOX} --fit 'a * x + b' --data line.csv"
TRAIN = "train --images training-images.gz --labels training-labels.gz --epochs 1 --particles 4"
# Between them, these print every key. Files are written before they are read.
JOBS = [
    "run --function ackley --dim 2 --method nanbu --steps 5 -o run.h5",
    f"run {FORMULA} --minima 2",
    f"run {FORMULA} --noisy",
    f"run {FIT} --series well",
    f"run {MODEL} --objectives 'p, max q' --workers 2",
    f"run {BOX} --command 'awk -f line.awk' --command-mode once --returns next --data line.csv",
    f"explore {FORMULA} -o explore.h5",
    f"explore {FORMULA} --design morris",
    f"sample {FIT} --errors 0.1 --max-evaluations 1e5 --samples 100",
    f"sample {FIT} --errors 0.1 --method smoother",
    "sample --log-likelihood 'w == oak' --var w=oak,ash",
    f"check {MODEL} --constraint 'p <= 3'",
    f"check {BOX} --command false",
    f"check {BOX} --expression a",
    "study --function ackley --dim 2 --runs 2 --steps 5 --sweep method=nanbu,bird -o study.h5",
    f"study {FIT} --runs 2",
    f"study {FORMULA} --runs 2 --minima 2",
    f"study {FORMULA} --runs 2 --noisy",
    f"study {MODEL} --runs 1 --workers 2",
    f"study {BOX} --runs 2 --objectives 'a, b - a'",
    f"{TRAIN} -o train.h5",
    f"{TRAIN} --method sgd",
    *(f"inspect {name}.h5" for name in ("run", "explore", "study", "train", "unfinished")),
    "list",
    "sgd-trap --runs 1 --epochs 1",
]
SECTIONS = {
    "explore": ["explore", "run"],
    "sample": ["sample", "run"],
    "inspect": ["inspect", "run", "explore", "study", "train"],
}


def terms_under(heading):
    """What stands as code in the first column of a section's tables."""
    level = heading.split()[0]
    section = re.split(rf"^#{{2,{len(level)}}} ", PAGE.split(f"\n{heading}\n")[1], flags=re.M)[0]
    return re.findall(r"`(.*?)`", " ".join(re.findall(r"^\| (`.*?) \|", section, re.M)))


def keys_of(command):
    keys = []
    for term in terms_under(f"### Keys of {command}"):
        keys.append(keys[-1].rpartition(".")[0] + term if term.startswith(".") else term)
    return keys


def paths_in(value, path=""):
    """The dotted keys of all that is neither an object nor a list."""
    if isinstance(value, dict):
        return {p for key, item in value.items() for p in paths_in(item, f"{path}.{key}")}
    if isinstance(value, list):
        return {p for item in value for p in paths_in(item, path)}
    return {path[1:]}


def printed_keys():
    Path("in.txt.tpl").write_text("p {{a}}\nq {{b}}\n")
    # It answers with the line's value at -1, and then at each row of the data.
    line = 'BEGIN { for (x = -1; x < 8; ++x) printf "%.17g ", ARGV[1] * x + ARGV[2] }'
    Path("line.awk").write_text(line)
    rows = [f"{x},{2 * x + 1 + (-1) ** x / 10},{'east' if x < 4 else 'west'}" for x in range(8)]
    Path("line.csv").write_text("\n".join(["x,y,well", *rows]))
    for images in ROOT.glob("data/samples/training-*.gz"):
        shutil.copy(images, ".")
    shutil.copy(ROOT / "data/samples/1.1/auto-killed.h5", "unfinished.h5")
    for job in JOBS:
        done = kbo(*shlex.split(job), "--json", status=None)
        assert done.stdout, (job, done.stderr)
        for path in paths_in(json.loads(done.stdout)):
            yield job.split()[0], path


def test_the_options_and_exit_statuses_are_up_to_date():
    updated_page = runpy.run_path(ROOT / "jobs/reference.py")["updated_page"]

    assert updated_page(str(KBO)) == PAGE, f"run jobs/reference.py {KBO}"


def test_every_option_of_the_help_is_there():
    for command in re.findall(r"^### kbo (.*)", PAGE, re.M):
        for flag in re.findall(r"^  (?:-\w, )?(--\S+)", kbo(command, "--help").stdout, re.M):
            assert re.search(rf"^\| `(-\w, )?{flag}[ `]", PAGE, re.M), (command, flag)


def test_the_json_keys_are_those_that_the_commands_print():
    listed = {name: keys_of(name) for name in re.findall(r"^### Keys of (.*)", PAGE, re.M)}
    unseen = {(name, key) for name, keys in listed.items() for key in keys}
    missing = set()
    for command, path in printed_keys():
        if path.startswith("settings.best."):
            unseen.discard(("study", "settings.best"))
            command, path = "run", path.removeprefix("settings.best.")
        found = {
            (name, key)
            for name in SECTIONS.get(command, [command])
            for key in listed[name]
            if re.fullmatch(re.escape(key).replace("NAME", "[^.]+"), path)
        }
        unseen -= found
        if not found:
            missing.add((command, path))

    assert missing == set()
    # Only a slow worker brings this one about.
    assert unseen == {("run", "started_again")}


def test_the_warnings_are_those_in_the_source():
    start = r"(?:Warning\{|\bwarn\(|\badd\(|warnings_?\.push_back\(\s*\{|return \{)\s*"
    kinds = set()
    for path in (ROOT / "src").rglob("*.[ch]pp"):
        if re.search("[Ww]arning", text := path.read_text()):
            kinds.update(re.findall(start + r'"([a-z-]+)",', text))

    # That one is a row of the printed summary.
    assert set(terms_under("## Warnings")) == kinds - {"evaluations"}


def test_the_reasons_for_stopping_are_those_in_the_source():
    names = re.search(r"kStopReasonNames = (.*?);", (ROOT / "src/engine/job.cpp").read_text(), re.S)

    assert set(terms_under("## Reasons for stopping")) == set(re.findall(r'"(.*?)"', names[1]))
