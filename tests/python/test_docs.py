"""The examples of the README, the manual and of the docstrings."""

import doctest
import re

import kbo
import numpy as np
import pytest
from program import ROOT

NAMES = ("README.md", "docs/python.md", "docs/from-scipy.md")
PAGES = "".join((ROOT / name).read_text() for name in NAMES)
DOCUMENTED = [kbo, *(getattr(kbo, name) for name in kbo.__all__ if name != "has_mpi")]


def run(text, name):
    test = doctest.DocTestParser().get_doctest(text, {"kbo": kbo, "np": np}, name, None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.DocTestRunner(optionflags=flags).run(test)


@pytest.mark.filterwarnings("ignore:overflow")
def test_the_manuals_examples():
    failed, attempted = run("\n".join(re.findall(r"```pycon\n(.*?)```", PAGES, re.S)), "pages")

    assert failed == 0 < attempted


@pytest.mark.parametrize("item", DOCUMENTED, ids=lambda item: item.__name__)
def test_docstring_and_its_examples(item):
    assert item.__doc__
    assert run(item.__doc__, item.__name__).failed == 0
