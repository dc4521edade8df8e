"""Choosing a method by asking each what it would do."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from core_solvers.model import Model
from decomp.methods.proposal import SURE, Method, Proposal
from decomp.options import Options


class Plan(NamedTuple):
    method: Method[Any]
    proposal: Proposal


def plans(methods: Sequence[Method[Any]], model: Model, options: Options, resumed: str, tree: bool) -> Iterator[Plan]:
    """The best first. A sure one comes at once, since looking for other structures takes time.

    `resumed` names the method of a checkpoint. With `tree`, the user wants what HiGHS cannot give: nodes to watch,
    to share among a cluster's workers, or to resume.
    """
    named = {method.name: method for method in methods if isinstance(model, method.kinds)}
    if resumed in named and resumed not in ("auto", "direct", "neighbourhood"):
        yield Plan(named[resumed], Proposal(SURE, "the checkpoint holds its search", options.blocks))
    others, watched = [], options.hooks is not None and options.hooks.on_node is not None
    for method in methods:
        suits = isinstance(model, method.kinds) and (method.has_tree or not watched)
        if method.propose and suits and (proposal := method.propose(model, options)):
            if proposal.merit >= SURE:
                yield Plan(method, proposal)
            else:
                others.append(Plan(method, proposal))
    yield from sorted(others, key=lambda plan: -plan.proposal.merit)
    if tree:
        yield Plan(named["branch-and-cut"], Proposal(0.0, "no blocks are of use, and its tree can be shared and saved"))
