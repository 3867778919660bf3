"""Simulators that read and write files, run as they are."""

import json
import math
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from program import KBO, ROOT, kbo, refusal, result, started

BOX = ["--dim", 2, "--lower=-5", "--upper=5"]
SHORT = [*BOX, "--method", "nanbu", "--particles", 8, "--steps", 2]
ONCE = ["--command-mode", "once"]
# Answers with the first coordinate, by way of a file whose name never changes.
FIXED_NAME = 'echo "$1" > input.txt; sleep 0.02; cat input.txt'


def script(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(f"#!/bin/sh\n{text}\n")
    Path(path).chmod(0o755)
    return f"./{path}"


def core(answer):
    return [
        answer[key] for key in ("best_value", "best_point", "evaluations", "failed_evaluations")
    ]


def first_coordinate():
    return core(result("run", "--expression", "x1", *SHORT))


def folders():
    return sorted(Path().glob("kbo-*"))


def warnings_of(answer):
    return {warning["kind"]: warning["text"] for warning in answer.get("warnings", [])}


def test_isolate_gives_each_evaluation_an_empty_folder_and_removes_it():
    model = script("it's a $dir/bin/model", f'[ -z "$(ls -A)" ] || exit 9; {FIXED_NAME}')
    job = ["run", "--command", "bin/model", "--command-folder", Path(model).parents[1], *ONCE]

    answer = result(*job, *SHORT, "--isolate", "--workers", 6, ranks=2)

    assert core(answer) == first_coordinate()
    assert warnings_of(answer) == {}
    assert [path.name for path in Path("it's a $dir").iterdir()] == ["bin"]


@pytest.mark.parametrize(
    "command",
    [
        "sh model.sh",
        "A=1 env ./tools/model",
        "./tools/model $1 > out.txt && cat out.txt",
        "cp $KBO_FOLDER/tools/model built && ./built",
    ],
)
def test_relative_paths_reach_programs_but_not_old_outputs(command):
    script("tools/model", "echo $1")
    script("built", "echo 99")
    Path("model.sh").write_text("echo $1")
    Path("out.txt").write_text("old")

    assert (
        core(result("run", "--command", command, *ONCE, "--isolate", *SHORT)) == first_coordinate()
    )
    assert Path("out.txt").read_text() == "old"


def test_streaming_program_has_one_folder_for_its_life():
    model = "while read -r a b; do echo $a >> seen; echo $a; done"

    answer = result("run", "--command", model, "--isolate", "--keep", "all", "--workers", 3, *SHORT)

    assert len(folders()) == 3
    assert sum(len((f / "seen").read_text().split()) for f in folders()) == answer["evaluations"]


def test_copies_are_private_and_links_are_shared():
    Path("case").mkdir()
    Path("case/log").write_text("start\n")
    Path("mesh").write_text("")
    model = "echo more >> case/log; [ $(wc -l < case/log) = 2 ] && [ -L mesh ] && echo $1"

    answer = result("run", "--command", model, *ONCE, "--copy", "case/", "--link", "mesh", *SHORT)

    assert core(answer) == first_coordinate()
    assert Path("case/log").read_text() == "start\n"
    assert Path("mesh").exists()


def test_template_loses_no_digit_and_a_word_stays_text():
    Path("deck.tpl").write_bytes(b"x {{x}}\r\nn {{ n }}\r\nkind {{kind}}\r\nrun {{evaluation}}\r\n")
    variables = ["--var", "x=-1e-7:1e-7", "--var", "n=1:5:int", "--var", "kind=a;b,$(c)"]
    job = ["run", "--command", "cat deck", "--template", "deck.tpl", "--read", "f=x {}"]

    answer = result(*job, *variables, "--max-evaluations", 12, "--keep", "all")

    assert answer["best_value"] == answer["parameters"]["x"]
    assert len(folders()) == answer["evaluations"]
    for folder in folders():
        number = folder.name.split("-")[1]
        deck = (folder / "deck").read_bytes().decode()
        assert re.fullmatch(rf"x \S+\r\nn [1-5]\r\nkind (a;b|\$\(c\))\r\nrun {number}\r\n", deck)


def test_outputs_are_read_from_the_last_match_in_files_and_standard_output():
    model = "echo cost = 99; echo cost = $1; echo cost done; echo limit $2 ok > log; echo bye"
    reads = ["--read", "cost=cost {_} {}", "--read", "y@log=limit {} ok"]

    answer = result("run", "--command", model, *reads, "--constraint", "y >= 1", *SHORT)

    assert answer["outputs"] == dict(zip(["cost", "y"], answer["best_point"]))
    assert answer["best_point"][1] >= 1


@pytest.mark.parametrize("line", ["E = *****", "E = ", "E =", "E = 4.7µF", "E = 4.7k"])
def test_last_match_without_a_number_does_not_fall_back_on_an_earlier_one(line):
    model = f"echo 'E = -99'; case $1 in -*) echo '{line}';; *) echo E = $1;; esac"
    answer = result("run", "--command", model, "--read", "E=E = {}", *SHORT)
    assert core(answer) == core(result("run", "--expression", "x1 + 0 * sqrt(x1)", *SHORT))


@pytest.mark.parametrize(("read", "into"), [("E=E = {}", ""), ("E@log=E = {}", "> log")])
def test_colours_are_ignored(read, into):
    model = f"printf 'E = -99\\n\\033[1;32mE\\033[0m = %s\\033[0m\\n' $1 {into}"
    assert core(result("run", "--command", model, "--read", read, *SHORT)) == first_coordinate()


def test_template_is_filled_in_its_place_in_a_copied_folder():
    script("case/run", 'cd "$(dirname "$0")"; cat sub/in')
    Path("case/sub").mkdir()
    Path("case/sub/in").write_text("stale")
    Path("case/sub/in.tpl").write_text("{{x1}} {{x2}}")
    job = ["--command", "./case/run", "--copy", "case", "--template", "case/sub/in.tpl"]

    assert core(result("run", *job, "--read", "f={}", *SHORT)) == first_coordinate()
    assert Path("case/sub/in").read_text() == "stale"


def test_program_that_never_gets_its_point_draws_a_warning_also_across_a_resume():
    job = ["run", "--command", "echo 3; :", *ONCE, *BOX, "--max-evaluations"]
    assert warnings_of(result(*job, 6, "--output", "run.h5")) == {}

    resumed = result("resume", "run.h5", "--max-evaluations", 12)

    assert list(warnings_of(resumed)) == ["constant"]
    assert kbo(*job, 30).stderr.count("the very same outputs") == 1


def test_plateau_that_ends_leaves_no_warning():
    model = "[ $KBO_EVALUATION -lt 15 ] && echo 3 || echo $1"
    assert warnings_of(result("run", "--command", model, *ONCE, *SHORT)) == {}


def test_copied_job_says_where_its_command_runs():
    script("old/model", "echo $1")
    kbo("run", "--command", "./model", *ONCE, *SHORT, "--checkpoint", "state.h5", cwd="old")
    shutil.copytree("old", "new")

    assert "the command runs in" in kbo("resume", "state.h5", "--steps", 3, cwd="new").stderr
    assert "the command runs in" not in kbo("resume", "old/state.h5", "--steps", 3).stderr


@pytest.mark.parametrize("options", [[], ["--copy", "out"]])
@pytest.mark.parametrize("writes", [">", ">>"])
def test_stale_output_is_never_read(options, writes):
    Path("out").write_text("f -99\n")
    idle = "echo idle >> out" if writes == ">>" else ":"
    model = f"case $1 in -*) {idle};; *) echo f $1 {writes} out;; esac"

    answer = result("run", "--command", model, "--read", "f@out=f {}", *options, *SHORT)

    assert core(answer) == core(result("run", "--expression", "x1 + 0 * sqrt(x1)", *SHORT))


def test_file_that_is_rewritten_with_the_same_text_is_not_stale():
    answer = result("run", "--command", ": $1; echo f 1 > out", "--read", "f@out=f {}", *SHORT)
    assert answer["failed_evaluations"] == 0


def test_unreadable_first_output_is_reported_at_once_with_its_folder():
    model = '[ $KBO_EVALUATION = 0 ] || sleep 999; echo "Cost: $1" | tee out; echo note >&2'
    job = ["run", "--command", model, "--isolate", "--read", "c@out=cost = {}", *SHORT]

    with started(*job) as running:
        said = next(line for line in running.process.stderr if line.startswith("warning"))

    assert "looked for 'cost = {}' in 'out', but no line matches" in said
    folder = Path(re.search("its folder is '(.*)'", said)[1])
    assert (folder / "kbo.stdout").read_text() == (folder / "out").read_text()
    assert (folder / "kbo.stderr").read_text() == "note\n"
    assert "evaluation 0 at (" in (folder / "kbo.failure").read_text()


@pytest.mark.parametrize(("keep", "kept"), [("failed", 20), ("none", 0)])
def test_only_so_many_folders_of_failures_stay(keep, kept):
    model = "case $1 in -*) echo nan;; *) echo $1;; esac"
    job = ["run", "--command", model, *ONCE, "--isolate", "--keep", keep, *BOX]

    answer = result(*job, "--method", "nanbu", "--particles", 80, "--steps", 1)

    assert answer["failed_evaluations"] > 20
    assert len(folders()) == kept


@pytest.mark.parametrize(("retries", "failed"), [(1, 1), (2, 0)])
def test_retries_start_afresh_and_count_once(retries, failed):
    model = """[ ! -e litter ] || exit 9; touch litter
        if [ $KBO_EVALUATION = 3 ]; then
            echo >> ../tries; [ $(wc -l < ../tries) -gt 2 ] || exit 1
        fi
        echo $1"""

    answer = result("run", "--command", model, *ONCE, "--isolate", "--retries", retries, *SHORT)

    assert answer["failed_evaluations"] == failed
    assert Path("tries").read_text() == "\n" * (retries + 1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--template", "absent.tpl"], "'absent.tpl': there is no such file"),
        (["--template", "typo.tpl"], "typo.tpl:2: unknown name 'x3'"),
        (["--template", "model"], "must be named FILE.tpl"),
        (["--read", "a=cost"], "has no {}"),
        (["--read", "cost {}"], "NAME=PATTERN"),
        (["--read", "a={}", "--read", "a=b {}"], "given twice"),
        (["--read", "a@out={}", "--workers", 2], "add --isolate"),
        (["--read", "a@../out={}", "--isolate", "--workers", 2], "all write the one file"),
        (["--copy", "absent"], "no such file"),
        (["--copy", "."], "the evaluations' own folders"),
        (["--copy", "model", "--link", "model"], "two files named 'model'"),
        (["--keep", "all"], "add --isolate"),
    ],
)
def test_mistake_is_refused_before_anything_runs(options, words):
    model = script("model", 'touch "$KBO_FOLDER/ran"')
    Path("typo.tpl").write_text("{{x1}}\n{{x3}}\n")

    assert words in refusal("run", "--command", model, *options, *BOX)
    assert not Path("ran").exists()


@pytest.mark.parametrize("command", ["./absent", "A=1 absent -v 2>&1 && ls", "sh absent.sh"])
def test_missing_program_is_refused(command):
    assert "was not found" in refusal("run", "--command", command, "--isolate", *BOX, ranks=2)
    assert folders() == []


@pytest.mark.parametrize(
    "command", ["absent load x; echo $1", "absent || echo $1", "absent\necho $1"]
)
def test_missing_program_that_the_command_can_do_without_is_accepted(command):
    assert core(result("run", "--command", command, *ONCE, *SHORT)) == first_coordinate()


@pytest.mark.parametrize("model", [FIXED_NAME, "echo $1 > n$$; mv n$$ input.txt; cat input.txt"])
def test_evaluations_that_share_a_file_get_a_warning(model):
    job = ["run", "--command", f"echo >> calls; {model}", *ONCE, *SHORT]

    answer = result(*job, ranks=3)

    assert "--isolate" in warnings_of(answer)["interference"]
    assert len(Path("calls").read_text()) == answer["evaluations"]


def test_evaluations_that_share_a_file_elsewhere_get_a_warning():
    Path("work").mkdir()
    # The value depends on both variables, or equal values could also be a plateau.
    model = "echo $1 $2 > ../n$$; mv ../n$$ ../input.txt; sleep 0.1; "
    model += "awk '{ print $1 + 0.37 * $2^2 }' ../input.txt"
    job = ["run", "--command", model, "--command-folder", "work", *ONCE, "--workers", 8]

    answer = result(*job, *BOX, "--max-evaluations", 160)

    assert "the very same value" in warnings_of(answer)["interference"]


@pytest.mark.parametrize(
    "model",
    [
        "echo $1 >> log; wc -l log >&2; echo $1",
        "echo $1 > in.$KBO_WORKER; cat in.$KBO_WORKER",
        "f=$(mktemp -p .); echo $1 > $f; cat $f; rm $f",
        "mkdir -p $KBO_WORKER; cd $KBO_WORKER; echo $1 > input; cat input",
        "echo $1 > latest; echo $1",
        "case $1 in -*) echo 0.3333333333333333;; *) echo $1;; esac",
    ],
)
def test_evaluations_that_keep_apart_get_no_warning(model):
    job = ["run", "--command", model, *ONCE, *BOX, "--workers", 4, "--max-evaluations", 100]
    assert "interference" not in warnings_of(result(*job, "--checkpoint", "state.h5", ranks=2))


def test_shards_that_share_a_file_get_a_warning():
    model = f"touch at$PPID; until [ $(ls at* | wc -l) = 2 ]; do sleep 0.01; done; {FIXED_NAME}"
    study = ["study", "--command", model, *ONCE, *BOX, "--runs", 2, "--max-evaluations", 40]

    with (
        started(*study, "--shard", "0/2", "--output", "0.h5") as first,
        started(*study, "--shard", "1/2", "--output", "1.h5") as second,
    ):
        said = first.finish(0)[1] + second.finish(0)[1]

    assert re.search(r"input\.txt.*--isolate", said)


def test_job_moves_with_its_inputs_and_may_change_how_failures_are_handled():
    script("old/model", "cat deck")
    Path("old/deck.tpl").write_text("{{x1}} {{x2}}")
    job = ["run", "--command", "./model", "--command-folder", "old", "--template", "old/deck.tpl"]
    kbo(*job, "--read", "f={}", *SHORT[:-1], 1, "--checkpoint", "state.h5")
    shutil.move("old", "new")
    changes = ["--evaluation-timeout", 60, "--retries", 2, "--keep", "none"]

    answer = result("resume", "state.h5", "--command-folder", "new", "--steps", 2, *changes)

    assert core(answer)[:2] == first_coordinate()[:2]


def test_ngspice_example_finds_the_chebyshev_filter():
    for name in ("filter.ini", "filter.cir.tpl"):
        shutil.copy(ROOT / "docs/examples" / name, ".")

    answer = json.loads(kbo("run", "--config", "filter.ini", "--workers", 2, "--json").stdout)

    # |H|^2 = (1 + e^2) / (1 + e^2 T2(f / 10 kHz)^2), with a ripple of 1 + e^2 = 1 dB.
    ripple = 10**0.1
    assert answer["feasible"]
    assert answer["best_value"] == pytest.approx(
        10 * math.log10(ripple / (1 + (ripple - 1) * 199**2)), abs=0.01
    )
    assert folders() == []


MPI_PROGRAM = r"""
#include <mpi.h>
#include <stdio.h>
int main(int argc, char** argv) {
  int rank, size;
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  if (rank == 0) printf("ranks %d value %s\n", size, argv[1]);
  return MPI_Finalize();
}
"""
TINY = [*BOX, "--method", "nanbu", "--particles", 2, "--steps", 1]


def build_mpi_program():
    Path("solver.c").write_text(MPI_PROGRAM)
    subprocess.run(["mpicc", "solver.c", "-o", "solver"], check=True)


@pytest.mark.parametrize(("launcher", "size"), [("mpirun --oversubscribe -np 2", 2), ("", 1)])
def test_simulator_may_be_an_mpi_program(launcher, size):
    build_mpi_program()
    job = ["run", "--command", f"{launcher} ./solver", "--read", f"f=ranks {size} value {{}}"]

    answer = result(*job, "--isolate", *TINY, ranks=2)

    assert core(answer) == core(result("run", "--expression", "x1", *TINY))


def test_nested_launcher_binds_nothing_and_gets_the_users_settings(monkeypatch):
    monkeypatch.setenv("OMPI_MCA_btl_vader_eager_limit", "8192")
    monkeypatch.setenv("HYDRA_BINDING", "none")
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)  # nproc would print it.
    script("show", "echo $(nproc) $OMPI_MCA_btl_vader_eager_limit $HYDRA_BINDING >> seen; echo 1")
    job = ["--command", "mpirun -np 1 ./show", *ONCE, *TINY]

    # Left to itself, this mpirun binds kbo to one core.
    subprocess.run(["mpirun", "-np", "1", KBO, "run", *map(str, job)], check=True)

    assert set(Path("seen").read_text().splitlines()) == {
        f"{len(os.sched_getaffinity(0))} 8192 none"
    }
