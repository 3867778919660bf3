"""Runs the `console` blocks of a page of the manual, in a copy of the examples.

After a change that alters the numbers, `python3 tests/cli/transcripts.py PAGE...` writes the new
ones into the pages.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

from cluster import running_cluster
from program import BUILD, ROOT

BLOCK = re.compile(r"```console\n(.*?)```", re.S)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.M)
# Times, and the names of fresh folders, differ from launch to launch.
VARYING = re.compile(r"^((?:run time|time|folder)  |.* runs in ).*")


def shape(line):
    """A line as it is compared."""
    return " ".join(VARYING.sub(r"\1", line).split())


def shape_without_numbers(line):
    return re.sub(r"-?\d[\d.,]*(e[-+]?\d+)?", "0", shape(line))


def excerpt(printed, shown, key=shape):
    """`printed` with the lines left out that `shown` has as `...`, or whole if the two differ."""
    lines = printed.splitlines()
    parts = [
        "(?:.*\n)*?" if line == "..." else f"({re.escape(key(line))}\n)"
        for line in shown.splitlines()
    ]
    text = "".join(key(line) + "\n" for line in lines)
    if not (match := re.fullmatch("".join(parts), text)):
        return printed
    kept = (lines[text.count("\n", 0, start)] for start, _ in match.regs[1:])
    return "".join((line if line == "..." else next(kept)) + "\n" for line in shown.splitlines())


def run(page, folder, environment, with_slurm=False):
    """Yields each command, what the page shows for it, and what it printed on standard output."""
    for name in ("docs/examples", "jobs"):
        shutil.copytree(ROOT / name, folder / name)
    here = folder / "docs/examples"
    environment = {
        **environment,
        "PATH": f"{BUILD}:/usr/bin:{environment['PATH']}",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
    }
    for block in BLOCK.findall(page.read_text()):
        for command, shown in COMMAND.findall(block):
            if command.startswith("cd "):
                here = folder / command.removeprefix("cd ")
            elif ("sbatch" in block) == with_slurm:
                printed = subprocess.check_output(
                    command, shell=True, cwd=here, env=environment, text=True, timeout=300
                )
                yield command, shown, printed


def refresh(page, with_slurm):
    text = page.read_text()
    with (
        tempfile.TemporaryDirectory() as folder,
        running_cluster() if with_slurm else nullcontext() as cluster,
    ):
        environment = cluster.environment if cluster else os.environ
        for command, shown, printed in run(page, Path(folder), environment, with_slurm):
            new = excerpt(printed, shown, shape_without_numbers)
            text = text.replace(f"$ {command}\n{shown}", f"$ {command}\n{new}")
    page.write_text(text)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:]):
        refresh(page, with_slurm=False)
        if "$ sbatch" in page.read_text():
            refresh(page, with_slurm=True)
