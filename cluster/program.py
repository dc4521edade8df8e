"""What a coordinator runs, and how its client talks to it."""

from abc import ABC, abstractmethod
from typing import Any, Protocol, Self

from cluster.pool import Pool


class Program(Protocol):
    """Work that uses a pool. It travels to the coordinator, where other threads call it while `run` is under way."""

    def run(self, pool: Pool) -> None: ...

    def cancel(self) -> None: ...


class Coordinator(ABC):
    """A client's handle on a running program."""

    @abstractmethod
    def wait(self, timeout: float) -> bool:
        """Whether the program has ended, after waiting up to `timeout`. Its exception, if any, is raised here."""

    @abstractmethod
    def call(self, method: str, *arguments: Any) -> Any:
        """Call a method of the program, while it runs or after."""

    @abstractmethod
    def close(self) -> None:
        """Cancel the program and free all that it held."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
