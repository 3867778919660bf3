"""Rules for the C++ source that no compiler checks, since each folder is compiled by itself."""

import re
from collections import defaultdict

from program import ROOT

SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text()
    for top in ("include", "src")
    for path in sorted((ROOT / top).rglob("*.[ch]pp"))
}
# From the bottom up. The public headers hold plain types, which every layer may use.
LAYERS = [
    ["kbo"],
    ["base"],
    ["formula", "table", "simulator"],
    ["problem"],
    ["engine"],
    ["methods"],
    ["api", "study", "train"],
    ["cli", "python"],
]
HEIGHTS = {folder: height for height, layer in enumerate(LAYERS) for folder in layer}

NOT_CODE = re.compile(
    r"""R"(\w*)\(.*?\)\1" | "(?:\\.|[^"\\\n])*" | (?<!\w)'(?:\\.|[^'\\\n])+'
      | //[^\n]* | /\*.*?\*/ | ^[ ]*\#(?:\\\n|[^\n])*""",
    re.S | re.M | re.X,
)
SCOPES = re.compile(
    r"""\bnamespace\b[\w\s:]*(?P<namespace>\{)
      | \b(?:struct|class|union|enum)\s+(?:\[\[\w+\]\]\s+|alignas\(\w+\)\s+)?(?P<type>\w+)
        \s*(?:final\s*)?(?::(?!:)[^;{()]*)?\{
      | \busing\s+(?P<alias>\w+)\s*=
      | [{}]""",
    re.X,
)


def types_in(text):
    """The types and aliases that a file defines outside of any class or function."""
    names, scopes = set(), []
    for found in SCOPES.finditer(NOT_CODE.sub(" ", text)):
        if (name := found["type"] or found["alias"]) and all(scopes):
            names.add(name)
        if found[0].endswith("{"):
            scopes.append(bool(found["namespace"]))
        elif found[0] == "}":
            scopes.pop()
    assert scopes == []
    return names


def types_defined_twice(sources):
    places = defaultdict(list)
    for path, text in sources.items():
        for name in types_in(text):
            places[name].append(path)
    return {name: paths for name, paths in places.items() if len(paths) > 1}


def includes_that_point_up(sources):
    wrong = []
    for path, text in sources.items():
        for header in re.findall(r'^#include "([^"]+/[^"]+)"', text, re.M):
            own, other = path.split("/")[1], header.split("/")[0]
            # The folders of base/ are included without its name.
            if HEIGHTS.get(other, HEIGHTS["base"]) > HEIGHTS[own]:
                wrong.append(f"{path} includes {header}")
    return wrong


def test_one_name_means_one_type():
    """Two types of one name in one namespace are undefined behaviour; elsewhere they mislead."""
    assert types_defined_twice(SOURCES) == {}


def test_includes_point_down():
    assert includes_that_point_up(SOURCES) == []


def test_the_checks_find_what_they_look_for():
    sources = {
        "src/engine/a.hpp": "namespace kbo { class Ending final : B<int> { struct State {}; }; }",
        "src/table/b.cpp": """#include "engine/a.hpp"\n#include "support/text.hpp"
            namespace kbo { struct State; // struct State {
            namespace { enum class Ending : int { a = '{' }; void f() { struct State {}; } } }""",
        "src/cli/c.cpp": '#include "engine/a.hpp"\nusing State = int; struct Foo::Ending {};',
    }

    assert types_defined_twice(sources) == {"Ending": ["src/engine/a.hpp", "src/table/b.cpp"]}
    assert includes_that_point_up(sources) == ["src/table/b.cpp includes engine/a.hpp"]
