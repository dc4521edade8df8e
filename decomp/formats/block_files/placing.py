"""What every layout needs: looking up names, and keeping each row or variable in one place."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from core_solvers.arrays import Ints
from core_solvers.errors import InputError
from decomp.formats.text import PathLike, quoted
from decomp.models.decomposition import LINKING, MASTER

_WHOLE = re.compile(r"[-+]?[0-9]{1,18}")


def is_whole(word: str) -> bool:
    return _WHOLE.fullmatch(word) is not None


def whole(word: str, what: str, path: PathLike, line: int) -> int:
    if not is_whole(word):
        raise InputError(f"expected {what}, found {quoted(word)}", path, line)
    return int(word)


class Placing:
    """Where a file has put the model's rows, or its variables."""

    def __init__(self, noun: str, name: Callable[[int], str], size: int, path: PathLike) -> None:
        self.noun, self.name, self.path = noun, name, path
        self.index = {name(i): i for i in range(size)}
        self.block: Ints = np.full(size, MASTER)
        self.line: Ints = np.zeros(size, dtype=np.int64)  # 0 where it is not listed

    def find(self, word: str, line: int) -> int:
        if word not in self.index:
            near = next((name for name in self.index if name.casefold() == word.casefold()), None)
            hint = "" if near is None else f" (but it has {quoted(near)})"
            raise InputError(f"the model has no {self.noun} {quoted(word)}{hint}", self.path, line)
        return self.index[word]

    def put(self, item: int, block: int, line: int) -> None:
        if self.line[item] and (before := self.block[item]) != block:
            where = {MASTER: "in the master", LINKING: "as linking"}.get(before, "in another block")
            cause = f"{self.noun} {self.name(item)} is already listed {where}, on line {self.line[item]}"
            raise InputError(cause, self.path, line)
        self.block[item], self.line[item] = block, line
