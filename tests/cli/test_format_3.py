"""The files of release 1.2, in format 3, keep opening and resuming."""

import json
import shlex
import shutil

import pytest
from program import ROOT, result
from test_release_1_0 import assert_includes

SAMPLES = json.loads((ROOT / "data/samples/1.2/expected.json").read_text())


@pytest.mark.parametrize("name", SAMPLES)
def test_sample_opens_whole_and_goes_on(name, monkeypatch):
    shutil.copytree(ROOT / "data/samples", "samples")
    monkeypatch.chdir("samples/1.2")
    sample = SAMPLES[name]
    assert_includes(result("inspect", f"{name}.h5"), sample["stored"])

    answer = result("resume", f"{name}.h5", *shlex.split(sample["resume"]))

    # Only the swarms keep their bits in later releases.
    if "resumed" in sample:
        assert_includes(answer, sample["resumed"])
    elif sample["stored"].get("stop_reason") == "complete":
        assert answer["log_evidence"] == sample["stored"]["log_evidence"]
    else:
        assert answer["evaluations"] > sample["stored"]["evaluations"]
