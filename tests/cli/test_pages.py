"""The manual's commands work as written, and its links lead somewhere."""

import os
import re
import shutil
import subprocess

import pytest
import transcripts
from program import BUILD, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["docs/problems.md", "docs/family.md"])
def test_commands_on_the_page_work_as_written(page):
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.S)
    script = "".join(block for block in blocks if "jobs/" not in block and "data/" not in block)
    environment = {**os.environ, "PATH": f"{BUILD}:/usr/bin:{os.environ['PATH']}"}
    environment["OMPI_MCA_rmaps_base_oversubscribe"] = "1"

    printed = subprocess.check_output(["sh", "-ec", script], cwd="docs/examples", env=environment)

    assert printed.count(b"\nbest value") == script.count("kbo run") > 0


def pages_with(text):
    return [pytest.param(page, id=page.name) for page in PAGES if text in page.read_text()]


def assert_as_shown(steps):
    steps = list(steps)
    assert steps
    for command, shown, printed in steps:
        found = transcripts.excerpt(printed, shown)
        lines = ([transcripts.shape(line) for line in text.splitlines()] for text in (found, shown))
        assert next(lines) == next(lines), command


@pytest.mark.parametrize("page", pages_with("```console"))
def test_commands_print_what_the_page_shows(page, tmp_path):
    assert_as_shown(transcripts.run(page, tmp_path, os.environ))


@pytest.mark.parametrize("page", pages_with("$ sbatch"))
def test_slurm_jobs_print_what_the_page_shows(page, tmp_path, slurm):
    assert_as_shown(transcripts.run(page, tmp_path, slurm.environment, with_slurm=True))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    broken = []
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []
