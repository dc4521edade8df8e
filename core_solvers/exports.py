"""A package's public names, imported on first use so that importing the package itself stays cheap.

The package lists each name once, where editors and type checkers see it::

    if TYPE_CHECKING:
        from .errors import InputError as InputError
    else:
        __all__, __getattr__, __dir__ = on_first_use(__spec__)
"""

import ast
import importlib
from collections.abc import Callable
from importlib.machinery import ModuleSpec, SourceFileLoader
from typing import Any, cast


def on_first_use(package: ModuleSpec) -> tuple[list[str], Callable[[str], object], Callable[[], list[str]]]:
    """The `__all__`, `__getattr__` and `__dir__` for the imports under the package's `if TYPE_CHECKING`."""
    source = cast(SourceFileLoader, package.loader).get_source(package.name) or ""
    listing = next(statement for statement in ast.parse(source).body if isinstance(statement, ast.If))
    homes = {
        alias.name: "." * line.level + (line.module or "")
        for line in listing.body
        if isinstance(line, ast.ImportFrom)
        for alias in line.names
    }

    def fetch(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package.name!r} has no attribute {name!r}")
        return vars(importlib.import_module(homes[name], package.name))[name]

    return sorted(homes), fetch, lambda: sorted(homes)


def later(module: str, function: str) -> Callable[..., Any]:
    """A function that is imported when it is first called. Most solves need only a small part of the code."""

    def call(*arguments: object, **keywords: object) -> object:
        return vars(importlib.import_module(module))[function](*arguments, **keywords)

    return call
