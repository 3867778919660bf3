"""kbo run: its options, its output and its refusals."""

import os
import pty
import re
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from program import assert_same_contents, command, kbo, refusal, result

SPHERE = ["run", "--function", "sphere", "--dim", 3, "--method", "nanbu", "--particles", 70]
SHORT = [*SPHERE, "--steps", 30]
MAIN_JOB = ["run", "--function", "rastrigin", "--dim", 50, "--method", "nanbu", "--reduction", 0.03]


def test_main_job_solves_rastrigin_and_stores_what_it_prints():
    answer = result(*MAIN_JOB, "--output", "run.h5", ranks=2)

    assert answer["error"] < 0.25
    assert answer["error_scaled"] == pytest.approx(answer["error"] / 5.12)
    with h5py.File("run.h5") as file:
        assert file.attrs["format_version"] == 3
        assert kbo("--version").stdout == f"kbo {file.attrs['kbo_version'].decode()}\n"
        assert file["settings"].attrs["reduction"] == 0.03
        assert file["result"].attrs["best_value"] == answer["best_value"]
        assert list(file["result/consensus_point"]) == answer["consensus_point"]
        assert list(file["history/step"]) == list(range(answer["steps"] + 1))
        assert file["history/particles"][:-1].mean() == pytest.approx(answer["mean_particles"])
        x = file["particles/positions"][...]
        assert x.shape == (file["history/particles"][-1], 50)
        plain = np.mean(x**2 - 10 * np.cos(2 * np.pi * x) + 10, axis=1)
        np.testing.assert_allclose(file["particles/energies"], plain, atol=1e-12)
    assert os.listdir() == ["run.h5"]


@pytest.mark.parametrize("ranks", [1, 3, 7])
def test_file_is_the_same_on_any_number_of_ranks(ranks):
    job = [*SPHERE, "--particles", 150, "--reduction", 0.5, "--alpha", 2, "--steps", 60]
    job += ["--sigma2", 1, "--trajectory-every", 7]

    assert result(*job, "-o", "a.h5") == result(*job, "-o", "b.h5", ranks=ranks)
    assert_same_contents("a.h5", "b.h5")


def test_local_best_alone_needs_the_exchange():
    study = "study --function rastrigin --dim 20 --method nanbu --particles 200 --epsilon 0.1"
    study += " --sigma1 0.75 --lambda2 0 --sigma2 0 --init-lower -3.12 --init-upper 3.12"
    study += " --boundary none --stall-steps 1000 --stall-tolerance 1.953125e-5 --runs 100"

    mixed, apart = result(*study.split(), "--sweep", "exchange-every=10,0")["settings"]

    assert mixed["successes"] >= 80
    assert apart["successes"] <= 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_config_works_as_people_save_it_and_the_command_line_wins(encoding):
    text = '; caf\xe9\r\n[run]\r\nfunction = "sphere"\r\ndim=3 ; three\r\nmethod = nanbu\r\n\r\n'
    text += "particles = 7e1 # seventy\r\nsteps = 99"
    Path("run.ini").write_bytes(text.encode(encoding))

    assert result("run", "--steps", 30, "--config", "run.ini") == result(*SHORT)


def test_negative_lists_set_the_dimension_and_flags_can_be_turned_off():
    Path("run.ini").write_text("rotate = yes\n")
    job = ["run", "--function", "ellipsoid", "--lower", "-3,-2", "--upper=-1", "--steps", 20]

    answer = result(*job, "--config", "run.ini", "--rotate=false")

    assert answer == result(*job)
    assert len(answer["best_point"]) == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--sigma 3", "unknown option '--sigma'; did you mean '--sigma1'?"),
        ("--part 30", "unknown option '--part'"),
        ("--function rastrign", "did you mean 'rastrigin'?"),
        ("--particles -1", "particles must be at least 2, got -1"),
        ("--seed -1", "seed must be at least 0"),
        ("--steps 2.5", "steps must be a whole number"),
        ("--epsilon nan", "epsilon must be a finite number"),
        ("--lower 2 --upper 1", "lower must not be above upper"),
        ("--lower 1,2", "lower has 2 numbers, but the dimension is 3"),
        ("--particles 4e9 --dim 1e5", "of memory"),
        ("--max-evaluations 10", "the 70 particles need one each"),
        ("--time-limit soon", "time-limit must be seconds or"),
        ("--steps", "--steps needs a value"),
        ("--output --json", "--output needs a value"),
        ("stray", "unexpected word 'stray'"),
        ("--lower -5 -3", "a list has commas"),
        ("run.ini", "put --config before 'run.ini'"),
        ("--output out.CSV", "would be an HDF5 file"),
        ("--checkpoint run.ini --overwrite", "would be an HDF5 file"),
        ("--config nowhere.ini", "'nowhere.ini'"),
        ("--output no/such/folder.h5", "its folder does not exist"),
        ("--output .", "is a folder"),
        ("--output /dev/null --overwrite", "is not a regular file"),
        ("--trajectory-every 5", "add --output"),
        ("--checkpoint-every 5", "add --checkpoint"),
    ],
)
def test_bad_input_is_refused_with_its_cause(words, cause):
    assert cause in refusal(*SPHERE, *words.split())
    assert os.listdir() == []


@pytest.mark.parametrize(
    "words", ["--config run.ini", "--output no/x.h5", "--dim 1e7 --particles 1e9"]
)
def test_many_ranks_give_one_message(words):
    Path("run.ini").write_text("dim = 3\ncolour = red\n")

    assert refusal(*SPHERE, *words.split(), ranks=3)


def test_existing_file_is_replaced_only_on_request():
    Path("run.h5").write_text("precious")
    Path("link.h5").symlink_to("run.h5")

    assert "add --overwrite" in refusal(*SHORT, "--output", "link.h5")
    assert Path("run.h5").read_text() == "precious"

    kbo(*SHORT, "--output", "link.h5", "--overwrite")
    assert Path("link.h5").is_symlink()
    assert h5py.is_hdf5("run.h5")


def test_odd_file_names_work_in_parallel():
    for name in ["ufs:a b;c#'d\".h5", "\xfcber {0} %s.h5"]:
        answer = result(*SHORT, "--output", name, ranks=2)

        assert result("resume", name) == answer


def test_result_that_cannot_be_printed_is_a_failure():
    with open("/dev/full", "w") as full:
        done = subprocess.run(command(*SHORT), stdout=full, stderr=subprocess.PIPE, check=False)

    assert done.returncode == 1
    assert b"standard output" in done.stderr


def test_diverging_swarm_is_called_that():
    done = kbo(*MAIN_JOB, "--particles", 100, "--epsilon", 0.1, "--boundary", "none")

    assert re.search(r"stopped +diverged", done.stdout)
    assert "warning: the swarm diverged" in done.stderr


def test_options_that_the_method_ignores_are_pointed_out():
    done = kbo("run", "--function", "sphere", "--dim", 2, "--sigma2", 3, "--steps", 1)

    assert "--sigma2 has no effect with --method auto" in done.stderr


def test_help_has_groups_defaults_and_examples():
    text = kbo("run", "--help").stdout

    for part in ("Built-in problem:", "Method:", "Stopping:", "Examples:", "(default: 0.01)"):
        assert part in text
    assert max(map(len, text.splitlines())) <= 100
    assert "resume FILE" in kbo("--help").stdout
    assert "did you mean 'run'?" in refusal("rum")


def test_list_gives_each_function_with_its_box():
    assert re.search(r"rastrigin +any +\[-5.12, 5.12\] +0 +0\n", kbo("list").stdout)
    assert len(result("list")["functions"]) == 13


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log():
    endless = [*SPHERE, "--steps", "1e12", "--stall-steps", 0, "--time-limit", 3]
    ours, theirs = pty.openpty()
    on_terminal = subprocess.Popen(
        command(*endless), stdout=theirs, stderr=theirs, env={**os.environ, "TERM": "xterm"}
    )
    screen = os.read(ours, 1000)
    on_terminal.kill()
    on_terminal.wait()

    in_log = kbo(*endless)

    assert screen.startswith(b"\r[")
    assert re.fullmatch(r"(\[.* s\] +\d+%  step [\d,]+  best .*\n)+", in_log.stderr)
    assert re.search(r"stopped +time-limit", in_log.stdout)


def test_launcher_of_another_mpi_is_detected():
    message = refusal(*SHORT, env={**os.environ, "PMI_SIZE": "4", "PMI_RANK": "0"})

    assert "4 tasks, but each sees only itself" in message
