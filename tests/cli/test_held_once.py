"""All calls pass one cache and one ledger, and outputs are held once."""

import os
import subprocess
from pathlib import Path

import h5py
import pytest
from farm import lines_in, rows_of
from program import KBO, kbo, mpirun, result

DECAY = """import math, sys
for line in sys.stdin:
    with open("calls", "a") as log:
        log.write(line)
    level, rate = map(float, line.split())
    print(*(level * math.exp(-t / rate) - 40 * math.exp(-t / 9) for t in range(12)), flush=True)
"""

MANY_OUTPUTS = r"""
#include <stdio.h>
int main(void) {
  double p, q;
  while (scanf("%lf %lf", &p, &q) == 2) {
    for (int j = 0; j < 2000; ++j) printf("%ld ", (long)(1e6 * (p * p + q * j / 2000 - j % 3)));
    puts("");
    fflush(stdout);
  }
}
"""

PLUGIN = r"""
#include <stddef.h>
int kbo_evaluate(void* state, const double* points, size_t count, size_t dim, double* values) {
  for (size_t i = 0; i < count; ++i) values[i] = points[i * dim] * points[i * dim];
  return 0;
}
"""


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_raised_budget_of_a_finished_fit_repeats_no_point(seed):
    Path("model.py").write_text(DECAY)
    variables = ["--var", "level=0:100", "--var", "rate=1:30:int", "--residuals", 12]
    job = ["run", "--command", "python3 -S model.py", *variables, "--seed", seed]
    kbo(*job, "--max-evaluations", 150, "--checkpoint", "state.h5")

    for budget in (200, 230):
        answer = result("resume", "state.h5", "--max-evaluations", budget)

    calls = lines_in("calls")
    assert len(set(calls)) == len(calls) == answer["evaluations"] <= 230


def test_finished_file_has_each_output_once_and_still_resumes():
    Path("model.c").write_text(MANY_OUTPUTS)
    subprocess.run(["cc", "-O1", "model.c", "-o", "model"], check=True)
    box = ["--dim", 2, "--lower=-4", "--upper=4", "--residuals", 2000, "--workers", 4]
    job = ["run", "--command", "tee -a calls | ./model", *box]

    answer = result(*job, "--max-evaluations", 400, "--output", "run.h5")
    size = os.path.getsize("run.h5")
    more = result("resume", "run.h5", "--max-evaluations", 500)

    assert size < 1.2 * answer["evaluations"] * 2000 * 8
    assert len(set(lines_in("calls"))) == len(lines_in("calls")) == more["evaluations"]
    with h5py.File("run.h5") as file:
        assert file["evaluations/outputs"].shape == (more["evaluations"], 2000)


def test_table_has_the_rows_of_ranks_whose_folder_the_first_cannot_see():
    Path("plugin.c").write_text(PLUGIN)
    subprocess.run(["cc", "-shared", "-fPIC", "plugin.c", "-o", "plugin.so"], check=True)
    if subprocess.run(["unshare", "--mount", "true"], check=False).returncode != 0:
        pytest.skip("a rank cannot be given a folder of its own here")
    Path("out").mkdir()
    own_disk = '[ "$OMPI_COMM_WORLD_RANK" = 0 ] || mount -t tmpfs none out; exec "$@"'
    swarm = ["--method", "nanbu", "--particles", "64", "--cell-size", "16", "--steps", "3"]
    job = ["run", "--plugin", "./plugin.so", "--dim", "2", "--lower=0", "--upper=1", *swarm]

    launcher = [*mpirun(3), "unshare", "--mount", "sh", "-c", own_disk, "sh"]
    subprocess.run([*launcher, KBO, *job, "--csv", "out/all.csv"], check=True)

    assert [int(row["evaluation"]) for row in rows_of("out/all.csv")] == list(range(4 * 64 + 1))
