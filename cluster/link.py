"""The line to one worker, whatever it is made of."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

# Returns a call's value or raises its exception, on the thread that wants it. None says that the worker is lost.
Outcome = Callable[[], Any] | None


@dataclass(eq=False)
class Kit:
    """What a worker needs to build its copy of a crew's object."""

    factory: Callable[..., Any]
    arguments: tuple[Any, ...]
    number: int = field(default_factory=itertools.count().__next__)
    shipped: Any = None  # its form on the wire, made once for all workers
    closed: bool = False


class Link(ABC):
    """Calls run one at a time, in order."""

    shares_memory = False  # with the coordinator: then a second copy of a task would share its arguments too

    @abstractmethod
    def post(self, kit: Kit, method: str, arguments: tuple[Any, ...], done: Callable[[Outcome], None]) -> None:
        """Call a method of the kit's object, and `done` afterwards, from any thread. The method "" does nothing."""

    @abstractmethod
    def forget(self, kit: Kit) -> None:
        """Drop the kit's object."""

    @abstractmethod
    def close(self) -> None: ...
