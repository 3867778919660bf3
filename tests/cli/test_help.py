"""The help, and the shell's completion."""

import os
import re
import shutil
import subprocess

import pytest
from program import BUILD, ROOT, kbo

COMMANDS = [
    *("check", "explore", "run", "sample", "resume", "inspect", "plot"),
    *("study", "merge", "list", "train", "sgd-trap"),
]
SCRIPT = ROOT / "src/cli/completion.sh"


def flags_in(text):
    return re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.M)


def test_every_command_stands_under_a_question():
    sections = [part.splitlines() for part in kbo("--help").stdout.split("\n\n")]

    answers = {s[0]: [line.split()[0] for line in s[1:]] for s in sections if s[0].endswith("?")}

    assert sum(answers.values(), []) == COMMANDS
    assert answers["Which inputs matter?"] == ["explore"]


@pytest.mark.parametrize("command", COMMANDS)
def test_a_long_help_starts_with_ten_options(command):
    text = kbo(command, "--help").stdout
    first = text.split("\n\n")[2]

    if len(set(flags_in(text))) > 12:
        assert first.startswith("Most used:\n")
        assert len(set(flags_in(first))) == 10
    else:
        assert "Most used" not in text
    assert "--question" not in text


def test_the_hidden_question_still_makes_a_printed_config_explore():
    kbo("explore", "--function", "ackley", "--dim", 2, "--max-evaluations", 50, "-o", "a.h5")
    with open("a.ini", "w") as config:
        config.write(kbo("inspect", "a.h5", "--print-config").stdout)

    assert "sensitivity" in kbo("run", "--config", "a.ini", "--json").stdout


def offers(line):
    """What the program offers with the cursor at the ^, or else at the end."""
    point = (line + "^").index("^")
    environment = {**os.environ, "COMP_LINE": line.replace("^", ""), "COMP_POINT": str(point)}
    return kbo("--complete", env=environment).stdout.split()


@pytest.mark.parametrize("command", COMMANDS)
def test_completion_offers_the_options_of_the_help(command):
    assert set(offers(f"kbo {command} -")) == set(flags_in(kbo(command, "--help").stdout))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("kbo ", ["--help", "--version", *COMMANDS]),
        ("kbo  r", ["run", "resume"]),
        ("kbo help ex", ["explore"]),
        ("kbo run --rotate --max-e", ["--max-evaluations"]),
        ("kbo train --method ", ["auto", "nanbu", "sgd"]),
        ("kbo run --order=a", ["asked", "arrival"]),
        ("kbo run --function ras", ["rastrigin"]),
        ("kbo plot run.h5 --figure h", ["history", "heat-map"]),
        ("kbo run --workers ", ["ranks"]),
        ("kbo run --data größe.csv --order ar^ --json", ["arrival"]),
        # The shell then offers file names.
        ("kbo run --config ", []),
        ("kbo run -o ", []),
        ("kbo resume ", []),
        ("kbo unknown --", []),
        ("", []),
    ],
)
def test_completion_follows_the_words_before_the_cursor(line, expected):
    assert offers(line) == expected


@pytest.mark.parametrize(
    ("shell", "set_up"),
    [
        ("bash --norc", ""),
        ("zsh -f", "autoload -U compinit bashcompinit; compinit -u -D; bashcompinit;"),
    ],
)
def test_the_tab_key_completes_a_command_in_a_real_shell(shell, set_up, tmp_path):
    if not shutil.which(shell.split()[0]):
        pytest.skip(f"{shell} is not installed")
    (tmp_path / "ackley.ini").write_text("function = ackley\ndim = 2\n")
    keys = f"{set_up} source '{SCRIPT}'\nkbo ru\t--conf\tack\t--method nan\t--steps 3 >out\nexit\n"
    environment = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    terminal, shells_end = os.openpty()

    os.write(terminal, keys.encode())
    subprocess.run(
        [*shell.split(), "-i"],
        **dict.fromkeys(("stdin", "stdout", "stderr"), shells_end),
        env={**environment, "TERM": "xterm"},
        start_new_session=True,
        timeout=60,
        check=True,
    )

    assert "ackley in 2 dimensions, method nanbu" in (tmp_path / "out").read_text()
    os.close(terminal)
    os.close(shells_end)
