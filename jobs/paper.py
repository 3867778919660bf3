#!/usr/bin/env python3
"""Runs the experiments of the paper's sections 5.2 to 5.4, from the configs in data/paper.

It writes a study file for each, the figures, and tables with the published values beside the
measured ones. Run it again to go on after an interruption, or with more runs to add seeds.
"""

from __future__ import annotations

import argparse
import csv
import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT / "data" / "paper"
FIGURES = {
    "local-best": ("sigma1", "Local best only"),
    "global-best": ("sigma2", "Global best only"),
    "both-best-sigma2": ("sigma1", "Both terms, at the best \u03c3\u2082"),
    "both-best-sigma1": ("sigma2", "Both terms, at the best \u03c3\u2081"),
}
EXPERIMENTS = ["table1", "table2", "table2-shifted", "table2-pipeline", *FIGURES]

Row = dict[str, str]


def read_rows(path: Path) -> list[Row]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def mean(rows: list[Row], column: str) -> float:
    values = [float(row[column]) for row in rows if row[column]]
    return statistics.fmean(values) if values else float("nan")


def matching(rows: list[Row], example: Row, columns: list[str]) -> list[Row]:
    return [row for row in rows if all(row[column] == example[column] for column in columns)]


def markdown(title: str, headings: list[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


class Experiments:
    def __init__(self, kbo: str, launcher: list[str], folder: Path) -> None:
        self.kbo = kbo
        self.launcher = launcher
        self.folder = folder

    def call(self, *arguments: object, launched: bool = False) -> str:
        command = [*(self.launcher if launched else []), self.kbo, *map(str, arguments)]
        done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
        if done.returncode != 0:
            sys.exit(done.returncode)
        return done.stdout

    def study(self, name: str, runs: int | None) -> list[Row]:
        """Runs or completes a study, and returns its runs."""
        print(f"{name}:", file=sys.stderr, flush=True)
        file, table = self.folder / f"{name}.h5", self.folder / f"{name}.csv"
        config = name.removesuffix("-shifted").removesuffix("-pipeline")
        options: list[object] = ["--config", DATA / f"{config}.ini"]
        options += ["--csv", table, "--overwrite"]
        options += ["--shift", 0.6] if name.endswith("-shifted") else []
        options += ["--pipeline"] if name.endswith("-pipeline") else []
        options += ["--runs", runs] if runs else []
        start = ["resume", file] if file.exists() else ["study", "--output", file]
        self.call(*start, *options, launched=True)
        return read_rows(table)

    def descend(self, *options: object) -> str:
        config = DATA / "table1-sgd.ini"
        answer: dict[str, Any] = json.loads(
            self.call("sgd-trap", "--config", config, "--json", *options)
        )
        return f"{100 * answer['success_rate']:.2f}"

    def table1(self, runs: list[Row]) -> str:
        keys = ["method", "epsilon", "sigma1", "sigma2"]
        rows = [
            ["SGD, \u03b3 = 0.1", "", "", "", "18.00", self.descend()],
            ["SGD, \u03b3 = 0.01", "", "", "", "", self.descend("--learning-rate", 0.01)],
        ]
        published = read_rows(DATA / "published-table1.csv")
        for paper in published:
            share = 100 * mean(matching(runs, paper, keys), "share_near")
            rows.append([*(paper[key] for key in keys), paper["success"], f"{share:.2f}"])
        headings = ["Method", "\u03b5", "\u03c3\u2081", "\u03c3\u2082", "Published %", "Measured %"]
        return markdown(f"Table 1, {len(runs) // len(published)} runs", headings, rows)

    def figure(self, name: str) -> None:
        against, title = FIGURES[name]
        options = ["--figure", "curves", "--against", against, "--title", title, "--dpi", 100]
        image = self.folder / f"{name}.png"
        self.call("plot", self.folder / f"{name}.h5", *options, "--overwrite", "--output", image)


def table2_row(paper: Row, runs: list[Row], is_shifted: bool) -> list[str]:
    successful = [run for run in runs if run["success_scaled"] == "1"]

    def beside(column: str, measured: float, form: str) -> str:
        text = format(measured, form).replace("nan", "-")
        return text if is_shifted else f"{float(paper[column]):{form}} / {text}"

    return [
        paper["function"],
        beside("success", 100 * mean(runs, "success_scaled"), ".0f"),
        f"{100 * statistics.fmean(float(run['error'] or 'inf') < 0.25 for run in runs):.0f}",
        beside("steps", mean(runs, "steps"), ".0f"),
        beside("particles", mean(runs, "mean_particles"), ".0f"),
        beside("error", mean(successful, "distance_scaled"), ".1e"),
        beside(
            "value",
            mean(successful, "consensus_value"),
            ".2f" if paper["value"][0] == "-" else ".1e",
        ),
    ]


def table2(runs: list[Row], is_shifted: bool) -> str:
    published = read_rows(DATA / "published-table2.csv")
    headings = ["Function", "Success %", "Within 0.25 %", "Steps", "Particles", "Error", "Value"]
    what = "shifted by 0.6" if is_shifted else "published / measured"
    tables = []
    for reduction in ("0.1", "0.03"):
        rows = [
            table2_row(paper, matching(runs, paper, ["function", "reduction"]), is_shifted)
            for paper in published
            if paper["reduction"] == reduction
        ]
        title = f"Table 2, \u03bc = {reduction}, {len(runs) // len(published)} runs, {what}"
        tables.append(markdown(title, headings, rows))
    return "\n".join(tables)


def change(plain: list[list[Row]], piped: list[list[Row]], column: str) -> tuple[float, float]:
    """The mean over some settings of what --pipeline adds to a column, and 1.96 standard errors."""
    gain = sum(mean(runs, column) for runs in piped) - sum(mean(runs, column) for runs in plain)
    variance = sum(
        statistics.pvariance([float(run[column]) for run in runs]) / max(len(runs) - 1, 1)
        for runs in [*plain, *piped]
    )
    return gain / len(plain), 1.96 * variance**0.5 / len(plain)


def pipeline_table(plain: list[Row], piped: list[Row]) -> str:
    published = read_rows(DATA / "published-table2.csv")
    keys = ["function", "reduction"]

    def cells(settings: list[Row], in_full: bool) -> list[str]:
        sides = [[matching(runs, paper, keys) for paper in settings] for runs in (plain, piped)]
        rates, steps = (
            [statistics.fmean(mean(runs, column) for runs in side) for side in sides]
            for column in ("success_scaled", "steps")
        )
        success = f"{100 * rates[0]:.0f} / {100 * rates[1]:.0f}"
        if in_full:
            gain, margin = change(sides[0], sides[1], "success_scaled")
            success = f"{100 * rates[0]:.1f}, {100 * gain:+.1f} \u00b1 {100 * margin:.1f}"
        gain, margin = change(sides[0], sides[1], "steps")
        return [success, f"{100 * gain / steps[0]:+.1f} \u00b1 {100 * margin / steps[0]:.1f}"]

    halves = [[row for row in published if row["reduction"] == mu] for mu in ("0.1", "0.03")]
    rows = [
        [pair[0]["function"], *cells([pair[0]], False), *cells([pair[1]], False)]
        for pair in zip(*halves)
    ]
    rows.append(["**All**", *cells(halves[0], True), *cells(halves[1], True)])
    headings = ["Function", "Success %, \u03bc = 0.1", "Steps, % more"]
    headings += ["Success %, \u03bc = 0.03", "Steps, % more"]
    counts = f"{len(plain) // len(published)} / {len(piped) // len(published)} runs"
    return markdown(f"Table 2 without / with --pipeline, {counts}", headings, rows)


def parse_arguments() -> argparse.Namespace:
    # ROOT is a checkout, or share/kbo of an installation.
    nearby = [
        path for path in (ROOT / "build/kbo", ROOT.parent.parent / "bin/kbo") if path.exists()
    ]
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("experiments", nargs="*", help=f"some of {', '.join(EXPERIMENTS)} (default: all)")
    add("--output", type=Path, default=Path("paper-results"), help="the folder for the results")
    add("--runs", type=int, help="runs of each setting (default: 2000 for Table 1, else 100)")
    add("--launcher", default="", help="such as 'mpirun -np 8' or 'srun --mpi=pmix'")
    add(
        "--kbo",
        default=os.environ.get("KBO", nearby[0] if nearby else "kbo"),
        help="the program",
    )
    arguments = parser.parse_args()
    for name in arguments.experiments:
        if name not in EXPERIMENTS:
            parser.error(f"unknown experiment '{name}'; choose from {', '.join(EXPERIMENTS)}")
    if arguments.runs is not None and arguments.runs < 1:
        parser.error("--runs must be at least 1")
    if shutil.which(arguments.kbo) is None:
        parser.error(f"cannot find '{arguments.kbo}'; build it, or name it with --kbo")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    folder = arguments.output.absolute()
    folder.mkdir(parents=True, exist_ok=True)
    experiments = Experiments(str(arguments.kbo), shlex.split(arguments.launcher), folder)
    for name in arguments.experiments or EXPERIMENTS:
        runs = experiments.study(name, arguments.runs)
        if name in FIGURES:
            experiments.figure(name)
            continue
        if name == "table1":
            table = experiments.table1(runs)
        elif name == "table2-pipeline":
            table = pipeline_table(experiments.study("table2", arguments.runs), runs)
        else:
            table = table2(runs, "shifted" in name)
        (folder / f"{name}.md").write_text(table, encoding="utf-8")
        print(table)
    print(f"The results are in {folder}", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except OSError as error:
        sys.exit(f"paper.py: {error}")
    except KeyboardInterrupt:
        sys.exit(75)
