"""The Python names and the pickles of release 1.1 keep working."""

import json
import pickle
import re
import runpy
from types import SimpleNamespace

import kbo
import pytest
from program import ROOT

RELEASE = ROOT / "tests/release-1.1"
RECORD = json.loads((RELEASE / "python.json").read_text())
searches = SimpleNamespace(**runpy.run_path(str(RELEASE / "searches.py")))
pytestmark = pytest.mark.filterwarnings("ignore::kbo.KboWarning")


def unpickled(name):
    return pickle.loads((ROOT / f"data/samples/1.1/{name}.pickle").read_bytes())


def test_names_bases_and_options_remain(capsys):
    today = searches.described()

    assert set(RECORD["names"]) <= set(today["names"])
    for name, bases in RECORD["bases"].items():
        assert set(bases) <= set(today["bases"][name]), name
    for command, options in RECORD["options"].items():
        kbo.options(command)
        assert set(options) <= set(re.findall(r"\w+", capsys.readouterr().out))


@pytest.mark.parametrize("name", RECORD["arguments"])
def test_arguments_remain_in_their_places(name):
    old, new = RECORD["arguments"][name], searches.described()["arguments"][name]

    for place, argument in enumerate(old):
        assert argument == new[place] if argument[1].startswith("POSITIONAL") else argument in new
    assert all(is_optional for *rest, is_optional in new if [*rest, is_optional] not in old)


def test_results_keep_their_keys():
    for name, result in searches.results().items():
        assert set(RECORD["keys"][name]) <= set(result), name


def test_pickled_results_open():
    results = unpickled("results")

    assert {name: repr(result) for name, result in results.items()} == RECORD["shown"]
    assert results["minima"].minima[1].x.shape == (2,)
    assert results["study"].summary["runs"].tolist() == [2, 2]


def test_pickled_swarm_ends_with_the_releases_bits():
    search = unpickled("ask-tell-nanbu")

    searches.tell(search)

    assert searches.essence(search.result()) == RECORD["nanbu"]["end"]


def test_pickled_auto_keeps_its_best_point_and_repeats_no_evaluation():
    search, record = unpickled("ask-tell-auto"), RECORD["auto"]
    value, point, evaluations, _ = record["saved"]
    assert searches.essence(search.result())[:3] == [value, point, evaluations]

    told = searches.tell(search)

    result = search.result()
    assert result.fun <= value
    assert result.nfev == len(record["told"]) + len(told) > evaluations
    assert not any(asked in record["told"] for asked in told)
    assert result.parameters["metal"] == "tin"
