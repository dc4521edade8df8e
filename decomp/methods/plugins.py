"""The hooks that steer a search, as the search calls them: with checked answers, and in its own units."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from core_solvers.arrays import Floats, Ints
from core_solvers.errors import InputError, Unsupported
from core_solvers.model import Model
from core_solvers.problem import term_sizes
from core_solvers.scaling import Scaling
from core_solvers.tolerances import FEASIBILITY
from decomp.hooks import Cut, Hooks
from decomp.models.kinds import Hooked
from decomp.options import Options
from ip.branch_and_cut.settings import NodeView, Plugins, Verdict
from ip.rows import Inequalities
from ip.run import Run


@runtime_checkable
class _WithHooks(Protocol):
    """A `Hooked` model, or one of any kind to which the user has given the attribute."""

    hooks: Hooks | None


def all_hooks(model: Model, options: Options) -> list[Hooks]:
    """The user's, then the model's."""
    return [
        hooks for hooks in (options.hooks, model.hooks if isinstance(model, _WithHooks) else None) if hooks is not None
    ]


def honouring(model: Model, options: Options) -> Options:
    """The options with a method that honours the hooks; raises if the method that they name cannot."""
    binding = [name for hooks in all_hooks(model, options) for name in hooks.steering]
    if binding and options.method == "auto":
        return options.replace(method="branch-and-cut")
    if binding and options.method != "branch-and-cut":
        raise Unsupported(f"the method {options.method} cannot honour the {binding[0]} hook; use branch-and-cut")
    return options


def plugins_for(model: Model, options: Options, run: Run) -> Plugins:
    """From now on the run's incumbent refuses whatever the lazy constraints reject, wherever it comes from."""
    sources = all_hooks(model if isinstance(model, Hooked) else run.original, options)
    adapter, used = _Adapter(model, sources, run.scaling), {name for hooks in sources for name in hooks.steering}
    if "lazy" in used:
        run.incumbent.accepts = adapter.accepts
    return Plugins(
        adapter.lazy if "lazy" in used else None,
        adapter.separator if "separator" in used else None,
        adapter.branching if "branching" in used else None,
        adapter.heuristic if "heuristic" in used else None,
    )


class _Adapter:
    def __init__(self, model: Model, sources: list[Hooks], scaling: Scaling) -> None:
        self._model, self._size, self._sources, self._scaling = model, model.num_columns, sources, scaling

    def accepts(self, x: Floats) -> bool:
        return self.lazy(x).accepted

    def lazy(self, x: Floats) -> Verdict:
        x = self._scaling.user_point(np.where(self._model.integer, np.rint(x), x) + 0.0)
        answers = [hooks.lazy(x.copy()) for hooks in self._sources if hooks.lazy is not None]
        verdicts = [answer for answer in answers if isinstance(answer, bool | np.bool_)]
        cuts = self._violated([answer for answer in answers if not isinstance(answer, bool | np.bool_)], x, "lazy")
        return Verdict(all(verdicts) and not len(cuts), cuts)

    def separator(self, x: Floats) -> Inequalities:
        x = self._scaling.user_point(x)
        answers = [hooks.separator(x.copy()) for hooks in self._sources if hooks.separator is not None]
        return self._violated(answers, x, "separator")

    def branching(self, node: NodeView) -> int | None:
        for hooks in self._sources:
            if hooks.branching is not None and (variable := hooks.branching(self._shown(node))) is not None:
                column = int(self._columns([variable], "branching")[0])
                if not self._model.integer[column] or node.lower[column] == node.upper[column]:
                    why = "is fixed at this node" if self._model.integer[column] else "is not an integer variable"
                    raise InputError(f"the branching hook chose {self._model.column_name(column)}, which {why}")
                return column
        return None

    def heuristic(self, node: NodeView) -> Floats | None:
        for hooks in self._sources:
            if hooks.heuristic is not None and (found := hooks.heuristic(self._shown(node))) is not None:
                return self._scaling.scaled_point(self._vector(found))
        return None

    def _shown(self, node: NodeView) -> NodeView:
        x, lower, upper = map(self._scaling.user_point, (node.x, node.lower, node.upper))
        return NodeView(x, node.fractional, lower, upper, node.bound / self._scaling.objective, node.depth)

    def _vector(self, found: object) -> Floats:
        x, columns = np.zeros(self._size), np.arange(self._size)
        if isinstance(found, Mapping):
            columns, found = self._columns(list(found), "heuristic"), list(found.values())
        try:
            x[columns] = np.array(found, dtype=float).reshape(len(columns))
        except (TypeError, ValueError):
            raise InputError(f"the heuristic hook must return {self._size} numbers, values by name, or None") from None
        return x

    def _violated(self, answers: Sequence[object], x: Floats, hook: str) -> Inequalities:
        """A cut with extreme coefficients is scaled like any row, and then judged like one."""
        columns, entries, upper = [], [], []
        sizes, units = term_sizes(x, self._model.integer), self._scaling.columns
        for answer in answers:
            for cut in () if answer is None else answer if isinstance(answer, Iterable) else (answer,):
                if not isinstance(cut, Cut):
                    raise InputError(f"the {hook} hook must return Cut objects, not {type(cut).__name__}")
                used = self._columns(cut.variables, hook)
                scaled = cut.coefficients if units is None else cut.coefficients * units[used]
                shift = int(np.frexp(np.abs(scaled).max(initial=0.0))[1])
                factor = 1.0 if -4 <= shift <= 17 else 2.0**-shift
                activity = float(cut.coefficients @ x[used])
                slack = FEASIBILITY * (1 / factor + np.abs(cut.coefficients) @ sizes[used])
                for sign, side in (1.0, cut.upper), (-1.0, -cut.lower):
                    if sign * activity - side > slack:
                        columns.append(used)
                        entries.append(sign * factor * scaled)
                        upper.append(factor * side)
        rows = Inequalities.from_rows(columns, entries, np.array(upper), self._size)
        rows.matrix.sum_duplicates()
        rows.matrix.eliminate_zeros()
        return rows

    def _columns(self, variables: Sequence[object] | Ints, hook: str) -> Ints:
        if isinstance(variables, np.ndarray) and variables.ndim == 1 and variables.dtype.kind in "iu":
            columns = variables.astype(np.int64)
        else:
            columns = np.array([self._column(variable) for variable in variables], dtype=np.int64)
        for at in np.flatnonzero((columns < 0) | (columns >= self._size)).tolist():
            raise InputError(f"the {hook} hook named the variable {variables[at]!r}, which the model does not have")
        return columns

    def _column(self, variable: object) -> int:
        if isinstance(variable, str):
            return self._by_name.get(variable, -1)
        if (
            isinstance(variable, numbers.Integral)
            and not isinstance(variable, bool)
            and 0 <= int(variable) < self._size
        ):
            return int(variable)
        return -1

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {self._model.column_name(j): j for j in range(self._size)}
