"""Outputs under headings, and failures that a simulator reports in words."""

from pathlib import Path

import pytest
from program import kbo, refusal, result

X = ["--var", "x=-5:5", "--max-evaluations"]
BLOCKS = "printf '\\ndeflections\\n 7 0.5\\n 8 %s\\n\\nstresses\\n 8 1 900\\n' $1"


@pytest.mark.parametrize(("file", "into"), [("", ""), ("@out", " > out")])
def test_pattern_that_matches_under_two_headings_draws_a_warning(file, into):
    job = ["run", "--command", BLOCKS + into, *X, 3, "--read"]

    doubtful = result(*job, f"tip{file}=8 {{}}")
    clear = result(*job, f"tip{file}=deflections{{...}}8 {{}}")

    assert [warning["kind"] for warning in doubtful["warnings"]] == ["ambiguous-read"]
    assert "tip is read from line 7" in doubtful["warnings"][0]["text"]
    assert clear["best_value"] == clear["parameters"]["x"]
    assert not clear.get("warnings")


@pytest.mark.parametrize(
    ("option", "where"), [("no solution", ""), ("no solution", ">&2"), ("@log=no solution", ">log")]
)
def test_failure_in_words_does_not_win(option, where):
    model = f"case $1 in -*) echo '** no solution' {where}; echo f -99;; *) echo f $1;; esac"
    job = ["run", "--command", model, "--read", "f=f {}", "--fail-on", "NaN", "--fail-on", option]

    answer = result(*job, *X, 40)

    assert 0 <= answer["best_value"] < 0.5
    assert answer["failed_evaluations"] > 0


def test_failure_text_is_found_in_the_middle_of_a_long_output():
    model = "seq 200000; echo diverged; seq 200000; : $1"
    assert "'diverged'" in refusal(
        "run", "--command", model, "--fail-on", "diverged", *X, 1, status=1
    )


def test_failure_text_in_an_old_file_does_not_count():
    Path("log").write_text("diverged\n")
    job = ["run", "--command", "echo fine >> log; echo $1", "--fail-on", "@log=diverged"]
    assert result(*job, *X, 3)["failed_evaluations"] == 0


@pytest.mark.parametrize("ending", ["exit 2", "exit 0", "sleep 60"])
def test_failure_shows_the_last_lines(ending):
    model = f": $1; seq 9; echo; echo 'no such mesh' >&2; {ending}"
    job = ["run", "--command", model, "--read", "f=f = {}", "--evaluation-timeout", 1]

    said = refusal(*job, *X, 1, status=1)

    assert "with '5' / '6' / '7' / '8' / '9'; its standard error ended with 'no such mesh'" in said


def test_too_many_lines_are_counted():
    done = kbo(
        "run",
        "--command",
        ": $1; seq 13",
        "--command-mode",
        "once",
        "--residuals",
        10,
        *X,
        1,
        status=1,
    )
    assert "13 lines of numbers at its end, with 13 numbers in place of 10" in done.stderr
