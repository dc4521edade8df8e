"""The user's own code in a solve: constraints that are not written down, cuts, branching, heuristics and events."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError, Unsupported
from core_solvers.problem import FEASIBILITY, INFINITE
from decomp.options import Options
from decomp.running.events import Event, EventListener, NodeEvent
from ip.branch_and_cut.settings import NodeView, Plugins, Verdict
from ip.rows import Inequalities
from ip.run import Run

__all__ = ["Cut", "Event", "Hooks", "NodeEvent", "NodeView"]

_STEERING = ("lazy", "separator", "branching", "heuristic")
_TREELESS = ("direct", "simplex")


class Cut:
    """The constraint `lower <= sum(coefficient * variable) <= upper`. A variable is a name or a column number.

    `Cut({"x": 2, "y": -1}, upper=4)`, `Cut([3, 5, 8], upper=2)` and `Cut(columns, coefficients, lower=1)` all work.
    """

    def __init__(
        self, variables: Any, coefficients: Any = 1.0, *, lower: float = -math.inf, upper: float = math.inf
    ) -> None:
        if isinstance(variables, Mapping):
            variables, coefficients = list(variables), list(variables.values())
        try:
            self.variables = variables if isinstance(variables, np.ndarray) else _listed(variables)
            self.coefficients = np.broadcast_to(np.array(coefficients, dtype=float), len(self.variables))
            self.lower, self.upper = float(lower), float(upper)
        except (TypeError, ValueError):
            raise InputError("a Cut takes variables, one coefficient or one for each, and numbers as sides") from None
        if not (np.abs(self.coefficients) < INFINITE).all():
            raise InputError("a coefficient of a Cut is NaN or infinite")
        if not (self.lower < INFINITE and self.upper > -INFINITE and self.lower <= self.upper):
            raise InputError(f"a Cut cannot have the lower side {self.lower} and the upper side {self.upper}")
        if self.lower <= -INFINITE and self.upper >= INFINITE:
            raise InputError("a Cut needs lower=, upper= or both")

    def __repr__(self) -> str:
        return f"Cut({list(self.variables)}, {self.coefficients.tolist()}, lower={self.lower}, upper={self.upper})"


def _listed(variables: Any) -> list[Any]:
    return [variables] if isinstance(variables, str | numbers.Integral) else list(variables)


@dataclass(frozen=True, kw_only=True)
class Hooks:
    """Plain callables. The first four run on the workers, perhaps at the same time; events run on the coordinator.

    lazy(x): the `Cut`s that a whole, otherwise feasible point violates; nothing accepts it, False rejects it.
    separator(x): `Cut`s that every solution meets, and a fractional point may not.
    branching(node): the integer variable to split, or None for the built-in rule.
    heuristic(node): a solution, as a vector or by name, or None.
    on_incumbent(event), on_node(event), on_progress(event): return True to stop the solve.
    """

    lazy: Callable[[Floats], Iterable[Cut] | Cut | bool | None] | None = None
    separator: Callable[[Floats], Iterable[Cut] | Cut | None] | None = None
    branching: Callable[[NodeView], int | str | None] | None = None
    heuristic: Callable[[NodeView], Any] | None = None
    on_incumbent: Callable[[Event], bool | None] | None = None
    on_node: Callable[[NodeEvent], bool | None] | None = None
    on_progress: Callable[[Event], bool | None] | None = None

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if (hook := getattr(self, field.name)) is not None and not callable(hook):
                raise InputError(f"the hook {field.name} must be callable, not {type(hook).__name__}")


def checked(model: Any, options: Options) -> Options:
    """The options with a method that honours the hooks; raises if the method that they name cannot."""
    given, own = options.hooks or Hooks(), getattr(model, "hooks", None) or Hooks()
    if not isinstance(given, Hooks):
        raise InputError(f"hooks must be a decomp.Hooks, not {type(given).__name__}")
    binding = [name for name in _STEERING if getattr(given, name) is not None] or ["lazy"] * (own.lazy is not None)
    if binding and options.method == "auto":
        return options.replace(method="branch-and-cut")
    if binding and options.method != "branch-and-cut":
        raise Unsupported(f"the method {options.method} cannot honour the {binding[0]} hook; use branch-and-cut")
    if given.on_node is not None and options.method in _TREELESS:
        raise Unsupported(f"the method {options.method} shows no nodes, so it cannot honour the on_node hook")
    return options


def attach(model: Any, options: Options, run: Run) -> Options:
    """Connect the hooks to a run, before it is offered any solution. Returns the options to solve with."""
    options = checked(model, options)
    for hooks in _all_hooks(model, options):
        if hooks.on_incumbent or hooks.on_node or hooks.on_progress:
            run.listeners.append(EventListener(hooks.on_incumbent, hooks.on_node, hooks.on_progress))
    guard(run, plugins_for(model, options))
    return options


def guard(run: Run, plugins: Plugins) -> None:
    """Make the run's incumbent refuse whatever the lazy constraints reject, wherever it comes from."""
    if plugins.lazy is not None and not isinstance(run.incumbent.model, _Guarded):
        run.incumbent.model = _Guarded(run.model, plugins.lazy)


def plugins_for(model: Any, options: Options) -> Plugins:
    """The user's hooks, then the model's, as the search calls them."""
    adapter = _Adapter(model, _all_hooks(model, options))
    return Plugins(**{name: getattr(adapter, name) for name in _STEERING if adapter.hooks[name]})


def _all_hooks(model: Any, options: Options) -> list[Hooks]:
    return [hooks for hooks in (options.hooks, getattr(model, "hooks", None)) if hooks is not None]


class _Guarded:
    """A model whose `violation` also asks the lazy constraints."""

    def __init__(self, model: Any, lazy: Callable[[Floats], Verdict]) -> None:
        self._model, self._lazy = model, lazy

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_model"), name)

    def violation(self, x: Floats) -> str | None:
        return self._model.violation(x) or (None if self._lazy(x).accepted else "a lazy constraint rejects it")


class _Adapter:
    """Checks what the hooks return, and turns it into arrays."""

    def __init__(self, model: Any, sources: list[Hooks]) -> None:
        self._model, self._size = model, model.num_columns
        self.hooks = {name: [h for s in sources if (h := getattr(s, name)) is not None] for name in _STEERING}

    def lazy(self, x: Floats) -> Verdict:
        x = np.where(self._model.integer, np.rint(x), x) + 0.0
        answers = [hook(x.copy()) for hook in self.hooks["lazy"]]
        verdicts = [answer for answer in answers if isinstance(answer, bool | np.bool_)]
        cuts = self._violated([answer for answer in answers if not isinstance(answer, bool | np.bool_)], x, "lazy")
        return Verdict(all(verdicts) and not len(cuts), cuts)

    def separator(self, x: Floats) -> Inequalities:
        return self._violated([hook(x.copy()) for hook in self.hooks["separator"]], x, "separator")

    def branching(self, node: NodeView) -> int | None:
        for hook in self.hooks["branching"]:
            if (variable := hook(node)) is not None:
                column = int(self._columns([variable], "branching")[0])
                if not self._model.integer[column] or node.lower[column] == node.upper[column]:
                    why = "is fixed at this node" if self._model.integer[column] else "is not an integer variable"
                    raise InputError(f"the branching hook chose {self._model.column_name(column)}, which {why}")
                return column
        return None

    def heuristic(self, node: NodeView) -> Floats | None:
        for hook in self.hooks["heuristic"]:
            if (found := hook(node)) is not None:
                return self._vector(found)
        return None

    def _vector(self, found: Any) -> Floats:
        x = np.zeros(self._size)
        named = isinstance(found, Mapping)
        columns = self._columns(list(found), "heuristic") if named else np.arange(self._size)
        try:
            x[columns] = np.array(list(found.values()) if named else found, dtype=float).reshape(len(columns))
        except (TypeError, ValueError):
            raise InputError(f"the heuristic hook must return {self._size} numbers, values by name, or None") from None
        return x

    def _violated(self, answers: list[Any], x: Floats, hook: str) -> Inequalities:
        columns, entries, upper = [], [], []
        for answer in answers:
            for cut in () if answer is None else answer if isinstance(answer, Iterable) else (answer,):
                if not isinstance(cut, Cut):
                    raise InputError(f"the {hook} hook must return Cut objects, not {type(cut).__name__}")
                used = self._columns(cut.variables, hook)
                activity = float(cut.coefficients @ x[used])
                for sign, side in (1.0, cut.upper), (-1.0, -cut.lower):
                    if sign * activity - side > FEASIBILITY * max(1.0, abs(activity)):
                        columns.append(used)
                        entries.append(sign * cut.coefficients)
                        upper.append(side)
        rows = Inequalities.from_rows(columns, entries, np.array(upper), self._size)
        rows.matrix.sum_duplicates()
        rows.matrix.eliminate_zeros()
        return rows

    def _columns(self, variables: Any, hook: str) -> Ints:
        if isinstance(variables, np.ndarray) and variables.ndim == 1 and variables.dtype.kind in "iu":
            columns = variables.astype(np.int64)
        else:
            columns = np.array([self._column(variable) for variable in variables], dtype=np.int64)
        for at in np.flatnonzero((columns < 0) | (columns >= self._size)):
            raise InputError(f"the {hook} hook named the variable {variables[at]!r}, which the model does not have")
        return columns

    def _column(self, variable: Any) -> int:
        if isinstance(variable, str):
            return self._by_name.get(variable, -1)
        whole = isinstance(variable, numbers.Integral) and not isinstance(variable, bool)
        return int(variable) if whole and 0 <= int(variable) < self._size else -1

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {self._model.column_name(j): j for j in range(self._size)}
