"""The flags and JSON keys of every release remain."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from program import ROOT, kbo
from test_release_1_0 import leaves

RELEASES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(ROOT.glob("tests/release-*/interface.json"))
}


@pytest.mark.parametrize(
    ("release", "name"), [(r, n) for r in RELEASES for n in RELEASES[r]["flags"]]
)
def test_flags_and_their_choices_remain(release, name):
    page = kbo(name, "--help").stdout
    for short, flag, choices in RELEASES[release]["flags"][name]:
        row = re.search(rf"^  (?:(-\w), )?{flag}(?: (\S+)|\s)", page, re.M)
        assert row, flag
        assert short in ("", row[1])
        assert not choices or set(choices.split("|")) <= set(row[2].split("|")), flag


@pytest.mark.parametrize("release", RELEASES)
def test_json_keys_remain_with_their_types(release, monkeypatch):
    shutil.copytree(ROOT / "data/samples", "samples")
    for images in Path("samples").glob("training-*.gz"):
        shutil.copy(images, ".")
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/release-1.0/examples", "examples"))
    for job, expected in RELEASES[release]["answers"].items():
        answer = json.loads(kbo(*shlex.split(job), "--json").stdout)
        if job == "list":
            known = {function["name"]: function for function in answer["functions"]}
            answer["functions"] = [known[function["name"]] for function in expected["functions"]]
        ours = leaves(answer)
        for key, value in leaves(expected).items():
            assert key in ours, (job, key)
            assert value is None or type(ours[key]) is type(value), (job, key)
