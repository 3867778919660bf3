"""Keywords as the program's options. The table is the program's own, so none is listed here."""

from __future__ import annotations

import difflib
import functools
import numbers
import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from . import _core
from ._errors import InputError, warn, wrong_type


class Option(NamedTuple):
    name: str
    kind: str
    is_repeatable: bool
    placeholder: str
    help: str
    group: str


@functools.cache
def table(command: str) -> dict[str, Option]:
    """The options of `kbo run` or `kbo study`, by keyword."""
    return {row[0].replace("-", "_"): Option(*row) for row in _core.options(command)}


def options(command: str = "run") -> None:
    """Prints the options of `minimize` ("run") or of `study` ("study"), as keywords."""
    if command not in ("run", "study"):
        raise InputError(f"command must be 'run' or 'study', got {command!r}")
    groups: dict[str, list[str]] = {}
    for keyword, option in table(command).items():
        if not option.help:
            continue
        lead = f"  {keyword}={option.placeholder or 'True'}".ljust(34) + "  "
        text = in_keywords(option.help)
        lines = textwrap.fill(text, 100, initial_indent=lead, subsequent_indent=" " * 36)
        groups.setdefault(option.group, []).append(lines)
    print("\n\n".join("\n".join([f"{group}:", *rows]) for group, rows in groups.items()))


def is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def is_sequence(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes, Mapping))


def number_text(value: Any) -> str:
    """With every digit."""
    return str(int(value)) if isinstance(value, numbers.Integral) else repr(float(value))


def text_of(keyword: str, option: Option, value: Any) -> str:
    """One value as the program would get it. A string passes as it is, for any kind of option."""
    if isinstance(value, (np.generic, np.ndarray)) and value.ndim == 0:
        value = value.item()
    if isinstance(value, timedelta) and option.placeholder == "TIME":
        value = value.total_seconds()
    if isinstance(value, (str, os.PathLike)):
        text = os.fsdecode(value)
        if "\0" in text or re.search("[\ud800-\udfff]", text):
            raise InputError(f"{keyword} must be plain text, got {text!r}")
        return text
    if option.kind == "flag":
        if not isinstance(value, int) or value not in (0, 1):
            raise wrong_type(keyword, "True or False", value)
        return "true" if value else "false"
    takes_number = option.kind in ("integer", "real", "list") or option.placeholder[0] == "N"
    if is_number(value) and takes_number and not option.placeholder.startswith("NAME"):
        return number_text(value)
    if option.kind == "list" and is_sequence(value):
        items = list(value)
        if items and all(map(is_number, items)):
            return ",".join(map(number_text, items))
    if option.placeholder == "NAMES" and is_sequence(value):
        names = list(value)
        if all(isinstance(name, str) for name in names):
            return ",".join(names)
    wanted = {"integer": "a whole number", "real": "a number", "list": "one or more numbers"}
    raise wrong_type(keyword, wanted.get(option.kind, "a string"), value)


class Assignments:
    """The options of one job, each with the argument that it came from."""

    def __init__(self, command: str, keywords: Mapping[str, Any]) -> None:
        self.command = command
        self._texts: dict[str, list[str]] = {}
        self._arguments: dict[str, str] = {}
        for keyword, value in keywords.items():
            self.set(keyword, value)

    def __contains__(self, keyword: str) -> bool:
        return keyword in self._texts

    def get(self, keyword: str) -> str | None:
        return self._texts.get(keyword, [None])[-1]

    def set(self, keyword: str, value: Any, argument: str = "") -> None:
        """Takes None for no value. `argument` is the caller's, if it has another name."""
        option = table(self.command).get(keyword)
        if option is None:
            near = difflib.get_close_matches(keyword, table(self.command), 1)
            hint = f"did you mean {near[0]!r}?" if near else "kbo.options() lists them"
            raise TypeError(f"unexpected keyword argument {keyword!r}; {hint}")
        if value is None:
            return
        argument = argument or keyword
        earlier = self._arguments.get(keyword, argument)
        if earlier not in (argument, "") and not option.is_repeatable:
            raise TypeError(f"give only one of {earlier} and {argument}")
        values = value if option.is_repeatable and is_sequence(value) else [value]
        texts = [text_of(argument, option, item) for item in values]
        if texts:
            self._texts[keyword] = self._texts.get(keyword, []) * option.is_repeatable + texts
            self._arguments[keyword] = argument

    def replace(self, keyword: str, value: Any) -> None:
        self._texts.pop(keyword, None)
        self.set(keyword, value, self._arguments.pop(keyword, ""))

    def read_config(self, path: Any, add: Any) -> None:
        """Takes in the options of a config that are not set, and then `add`'s KEY=VALUE entries."""
        if path is None and add is None:
            return
        if not isinstance(path, (str, os.PathLike, type(None))):
            raise wrong_type("config", "a path", path)
        entries = [] if add is None else list(add) if is_sequence(add) else [add]
        if not all(isinstance(entry, str) for entry in entries):
            raise wrong_type("add", "a string KEY=VALUE, or a list of them", add)
        given = self.pairs() + [("add", entry) for entry in entries]
        with self.explaining():
            name = None if path is None else os.fsdecode(path)
            pairs, warnings = _core.with_config(self.command, name, given)
        arguments, self._texts = dict(self._arguments), {}
        self.fall_back_on(pairs)
        self._arguments.update(arguments)
        for text in warnings:
            warn(in_keywords(text.replace("--add ", "add=")))

    def fall_back_on(self, pairs: Iterable[tuple[str, str]]) -> None:
        """Adds the options of a config or a stored job that are not set."""
        given = set(self._texts)
        for name, text in pairs:
            if (keyword := name.replace("-", "_")) not in given:
                self._texts.setdefault(keyword, []).append(text)
                self._arguments[keyword] = ""

    def pairs(self) -> list[tuple[str, str]]:
        options = table(self.command)
        return [(options[key].name, text) for key, texts in self._texts.items() for text in texts]

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Rewords the core's refusals in the names of the caller's arguments."""
        try:
            yield
        except InputError as error:
            if not getattr(error, "is_of_core", False):
                raise
            text = in_keywords(str(error))
            arguments = [
                argument
                for keyword, argument in self._arguments.items()
                if argument not in (keyword, "") and re.search(rf"\b{keyword}\b", text)
            ]
            lead = ", ".join(dict.fromkeys(arguments))
            raise InputError(f"{lead}: {text}" if lead else text) from None


def in_keywords(text: str) -> str:
    """The program's message with keywords for its flags. What it quotes stays as it is."""
    names = {option.name for command in ("run", "study") for option in table(command).values()}

    def keyword(match: re.Match[str]) -> str:
        return match[1].replace("-", "_") if match[1] in names else match[0]

    text = re.sub(r"(--[a-z-]+) (?=\d)", r"\1=", text).replace("--workers ranks", "workers='ranks'")
    return re.sub(r"(?<!\w)'[^']*'|(?:--)?\b([a-z][a-z0-9]*(?:-[a-z]+)*)", keyword, text)
