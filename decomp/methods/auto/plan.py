"""Choosing a method by asking each what it would do."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from core_solvers.model import Model
from decomp.methods.proposal import SURE, Method, Proposal
from decomp.options import Options


class Plan(NamedTuple):
    method: Method[Any]
    proposal: Proposal


def plans(methods: Sequence[Method[Any]], model: Model, options: Options) -> Iterator[Plan]:
    """The best first. A sure one comes at once, since looking for other structures takes time."""
    others = []
    for method in methods:
        if method.propose and isinstance(model, method.kinds) and (proposal := method.propose(model, options)):
            if proposal.merit >= SURE:
                yield Plan(method, proposal)
            else:
                others.append(Plan(method, proposal))
    yield from sorted(others, key=lambda plan: -plan.proposal.merit)
