#!/usr/bin/env python3
"""Brings the end of docs/reference.md up to date with the program's help.

    jobs/reference.py build/kbo

The help comes from the program's tables of commands, options and exit statuses. The JSON keys and
the warnings above the mark are edited in the page; tests/cli/test_reference.py checks them.
"""

import argparse
import re
import subprocess
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

PAGE = Path(__file__).resolve().parents[1] / "docs/reference.md"
MARK = "<!-- jobs/reference.py writes the rest of this page from the program's help. -->\n"
MOST_IN_ONE_TABLE = 20


class Option(NamedTuple):
    flag: str
    usage: str
    meaning: str


def help_of(program: str, *command: str) -> str:
    return subprocess.check_output([program, *command, "--help"], text=True)


def groups_in(text: str) -> dict[str, list[Option]]:
    groups = {}
    for title, body in re.findall(r"^(\S.*):\n((?:  .*\n)+)", text, re.M):
        # A wrapped explanation goes on in the next line, far indented.
        rows = re.findall(r"^  ((?:-\w, )?(--\S+).*?)  +(.*)", re.sub(r"\n {3,}", "  ", body), re.M)
        if rows and title != "Most used":
            groups[title] = [Option(flag, usage, " ".join(m.split())) for usage, flag, m in rows]
    return groups


def options_in(text: str) -> list[Option]:
    return [option for group in groups_in(text).values() for option in group]


def as_markdown(text: str) -> str:
    """Flags, quotations and whatever has braces become code, which Markdown leaves alone."""
    return re.sub(r"(?<!\w)'([^']+)'|(--[a-z][\w-]*|\{\S*\})", lambda m: f"`{m[1] or m[2]}`", text)


def table(heading: str, rows: Iterable[tuple[str, str]]) -> str:
    lines = [f"| {heading} | Meaning |", "| --- | --- |"]
    return "\n".join(lines + [f"| {term} | {as_markdown(meaning)} |" for term, meaning in rows])


def option_table(options: Iterable[Option]) -> str:
    # A bar would end the cell, and not every renderer lets code escape it.
    return table("Option", ((f"`{o.usage.replace('|', '`, `')}`", o.meaning) for o in options))


def paragraph(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)


def flags(options: Iterable[Option]) -> str:
    return ", ".join(f"`{option.flag}`" for option in options)


def command_section(name: str, text: str, of_run: list[Option]) -> list[str]:
    """A command that has most of run's options lists only how it differs."""
    summary, usage = (part.partition(": ")[2] for part in text.split("\n\n")[:2])
    parts = [f"### kbo {name}", paragraph(f"`{usage}`: {summary}.")]
    own = options_in(text)
    if name == "resume":
        parts.append(paragraph(f"Of the stored job's options, it takes {flags(own)}."))
    elif name != "run" and 2 * len(own) > len(of_run):
        lacking = [option for option in of_run if all(option.flag != o.flag for o in own)]
        different = [option for option in own if option not in of_run]
        sentence = "It takes the options of [`kbo run`](#kbo-run)"
        sentence += f", except {flags(lacking)}." if lacking else "."
        if different:
            parts += [paragraph(f"{sentence} These are new or differ:"), option_table(different)]
        else:
            parts.append(paragraph(sentence))
    elif len(own) > MOST_IN_ONE_TABLE:
        for title, options in groups_in(text).items():
            parts += [f"#### {title}", option_table(options)]
    else:
        parts.append(option_table(own))
    return parts


def updated_page(program: str) -> str:
    commands, _, rest = help_of(program).partition("Exit status:")
    of_run = options_in(help_of(program, "run"))
    parts = [
        "## Exit status",
        table("Status", re.findall(r"^  (\d+) +(.*)", rest, re.M)),
        "## Options",
        paragraph(
            "Without its leading dashes, an option is also a key of a config file. The functions "
            "of the Python package take it as a keyword, with `_` in place of `-`."
        ),
    ]
    for name in re.findall(r"^  (\S+)", commands, re.M):
        parts += command_section(name, help_of(program, name), of_run)
    return PAGE.read_text().partition(MARK)[0] + "\n".join([MARK, "\n\n".join(parts), ""])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Update docs/reference.md from the help.")
    parser.add_argument("program", help="the built kbo")
    PAGE.write_text(updated_page(parser.parse_args().program))
