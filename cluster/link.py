"""The line to one worker, whatever it is made of."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from cluster import wire

# Returns a call's value or raises its exception, on the thread that wants it. None says that the worker is lost.
Outcome = Callable[[], object] | None
Done = Callable[[Outcome], None]


@dataclass(eq=False)
class Kit:
    """What a worker needs to build its copy of a crew's object."""

    build: Callable[[], object]
    gil_free: bool
    number: int = field(default_factory=itertools.count().__next__)
    closed: bool = False

    @cached_property
    def packed(self) -> bytes:
        return wire.pack(self.build)


class Link(ABC):
    """Calls run one at a time, in order."""

    shares_memory = False  # with the coordinator: then a second copy of a task would share its arguments too

    @abstractmethod
    def post(self, kit: Kit, method: str, arguments: tuple[object, ...], done: Done) -> None:
        """Call a method of the kit's object, and `done` afterwards, from any thread. The method "" does nothing."""

    @abstractmethod
    def forget(self, kit: Kit) -> None:
        """Drop the kit's object."""

    @abstractmethod
    def close(self) -> None: ...
