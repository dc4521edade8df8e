"""A Pyomo model, of `pyomo.environ` or of `pyomo.kernel`, as one of decomp's."""

import importlib.metadata
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
import pyomo.kernel as pmo  # also gives kernel blocks the methods of ordinary ones
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent, ComponentBase
from pyomo.core.kernel.base import ICategorizedObject
from pyomo.core.kernel.block import IBlock
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from core_solvers.errors import InputError, Unsupported
from decomp.interfaces.builder import Builder, Column
from decomp.interfaces.common import Written

_UNDERSTOOD = pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.SOSConstraint, Disjunct, Disjunction
_UNDERSTOOD_IN_DISJUNCTS = pyo.Block, pyo.Constraint, pyo.Suffix


def version() -> tuple[int, ...]:
    return tuple(int(part) for part in importlib.metadata.version("decomp-solver").split(".") if part.isdigit())


class Translation:
    """The first rows of `written` are the `constraints`, and its columns the `variables`."""

    def __init__(self, model: Any, unused_variables: bool = False) -> None:
        self.model, self.is_kernel = model, isinstance(model, IBlock)
        if not self.is_kernel:
            if not (isinstance(model, BlockData) and model.parent_component().is_constructed()):
                raise InputError("expected a ConcreteModel, an instance of an AbstractModel, or a kernel block")
            _require(model, _UNDERSTOOD, "transform it into linear constraints first")
        self._builder = builder = Builder(_describe)
        for variable in model.component_data_objects(pyo.Var) if unused_variables else ():
            if not variable.fixed:
                builder.column(variable)
        self.constraints: list[Any] = []
        self._add_constraints(model)
        if not self.is_kernel:
            self._add_disjunctions()
        for members in _active(model, pyo.SOSConstraint):
            builder.add_set(members.name, members.level, members.items() if self.is_kernel else members.get_items())
        self.objectives = list(_active(model, pyo.Objective))
        self.written = self._with_objective()
        self.variables = builder.variables
        self._row = {id(constraint): i for i, constraint in enumerate(self.constraints)}

    def _add_constraints(self, block: Any, switch: Any = None) -> None:
        for constraint in _active(block, pyo.Constraint):
            if constraint.lb is None and constraint.ub is None:  # Pyomo's own solvers leave it out too
                continue
            form = _form(constraint.body, f"constraint {constraint.name}", quadratic=False)
            lower, upper = (None if side is None else side - form.constant for side in (constraint.lb, constraint.ub))
            self._builder.add_row(constraint.name, zip(form.linear_vars, form.linear_coefs), lower, upper, switch)
            self.constraints.append(constraint)

    def _add_disjunctions(self) -> None:
        """A disjunct's constraints are indicator constraints on its binary variable."""
        for disjunct in _active(self.model, Disjunct):
            _require(disjunct, _UNDERSTOOD_IN_DISJUNCTS, "inside a disjunct, so transform the disjunction first")
            self._add_constraints(disjunct, disjunct.binary_indicator_var)
        for disjunction in _active(self.model, Disjunction):
            terms = [(disjunct.binary_indicator_var, 1.0) for disjunct in disjunction.disjuncts]
            self._builder.add_row(disjunction.name, terms, 1.0, 1.0 if disjunction.xor else None)

    def _with_objective(self) -> Written:
        if len(self.objectives) > 1:
            raise Unsupported("multiple objectives are not supported: deactivate all but one")
        form = _form(sum(objective.expr for objective in self.objectives), "the objective", quadratic=True)
        maximize = any(objective.sense == pyo.maximize for objective in self.objectives)
        products = [(u, v, value) for (u, v), value in zip(form.quadratic_vars, form.quadratic_coefs)]
        return self._builder.model(zip(form.linear_vars, form.linear_coefs), form.constant, maximize, products)

    def rows_of(self, item: Any) -> list[int] | None:
        """The active rows of a constraint or a block, indexed or not, or of the one with this name."""
        if isinstance(item, ICategorizedObject):
            if item.ctype not in (IBlock, pmo.constraint._ctype):
                raise InputError(f"the blocks name {item.name}, which is not a constraint or a block of this model")
            members = pmo.preorder_traversal(item, ctype=pmo.constraint._ctype)
            return [self._row[id(member)] for member in members if id(member) in self._row]
        item = self.model.find_component(item) if isinstance(item, str) and not self.is_kernel else item
        if not isinstance(item, ComponentBase):
            return None
        if self.is_kernel or item.ctype not in (pyo.Block, pyo.Constraint) or item.model() is not self.model.model():
            raise InputError(f"the blocks name {item.name}, which is not a constraint or a block of this model")
        members = list(item.values()) if item.is_indexed() else [item]
        if item.ctype is pyo.Block:
            members = [row for block in members for row in _active(block, pyo.Constraint)]
        return [self._row[id(member)] for member in members if id(member) in self._row]


def _active(block: Any, kind: type) -> Iterator[Any]:
    yield from block.component_data_objects(kind, active=True)


def _require(block: Any, understood: tuple[type, ...], advice: str) -> None:
    for kind in block.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in understood:
            for component in _active(block, kind):
                raise Unsupported(f"{component.name} is a {kind.__name__}: {advice}")


def _form(expression: Any, where: str, quadratic: bool) -> Any:
    form = generate_standard_repn(expression, quadratic=True)
    if form.nonlinear_expr is not None or (form.quadratic_vars and not quadratic):
        kind = "quadratic" if form.nonlinear_expr is None else "nonlinear"
        raise Unsupported(f"{kind} terms are not supported: {where}")
    return form


def _describe(variable: Any) -> Column:
    """A fixed variable is a constant in expressions, but may still be in a set or switch a disjunct."""
    if not (variable.is_continuous() or variable.is_integer()):
        raise Unsupported(
            f"the domain of {variable.name} is not supported: it must be an interval of reals or integers"
        )
    lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
    return Column(variable.name, lower, upper, variable.is_integer())
