"""How a method tells `auto` what it would do with a model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from core_solvers.model import Model
from decomp.models.decomposition import Decomposition
from decomp.options import Options
from ip.run import Run

Kind = TypeVar("Kind", bound=Model)
SURE = 1.0  # the merit of a method that is known to beat HiGHS by far on such a structure; then no other is asked


@dataclass(frozen=True)
class Proposal:
    """`merit` runs from 0 to `SURE`. `reason` ends the sentence "auto: the method, because"."""

    merit: float
    reason: str
    blocks: Decomposition | None = None  # comes back in the options when the method is run


@dataclass(frozen=True)
class Method(Generic[Kind]):
    """`solve` runs until it has a proof or the run is over; it raises `Unsupported` if the model does not suit it.

    `propose` looks at the structure alone, and at the user's `options.blocks` if there are any.
    """

    name: str
    kinds: tuple[type[Kind], ...]
    solve: Callable[[Kind, Options, Run], None]
    propose: Callable[[Kind, Options], Proposal | None] | None = None
    has_tree: bool = True  # so it can honour the on_node hook
