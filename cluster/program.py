"""What a coordinator runs, and how its client talks to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, Protocol, Self, TypeVar

from cluster.pool import Arguments, Pool, Value


class Program(Protocol):
    """Work that uses a pool. It travels to the coordinator, where other threads call it while `run` is under way."""

    def run(self, pool: Pool) -> None: ...

    def cancel(self) -> None: ...

    def preserve(self) -> None:
        """The process is about to end, so save what must not be lost."""


Running = TypeVar("Running", bound=Program)


class Coordinator(ABC, Generic[Running]):
    """A client's handle on a running program."""

    @abstractmethod
    def wait(self, timeout: float) -> bool:
        """Whether the program has ended, after waiting up to `timeout`. Its exception, if any, is raised here."""

    @abstractmethod
    def call(self, method: Callable[[Running, *Arguments], Value], *arguments: *Arguments) -> Value:
        """Call a method of the program, while it runs or after. It travels by its name."""

    @abstractmethod
    def cancel(self) -> None:
        """Ask the program to stop."""

    def hurry(self, seconds: float) -> None:
        """From now on, count the coordinator as lost if it does not answer within so many seconds."""

    @abstractmethod
    def close(self) -> None:
        """Cancel the program and free all that it held."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
