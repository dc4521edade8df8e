"""Values and exceptions as bytes, for the processes of one solve. Nothing here is meant for files."""

import pickle
import traceback
from collections.abc import Callable
from contextlib import suppress

import cloudpickle

from cluster.errors import Unavailable


class RemoteTraceback(Exception):
    """Where an exception came from, in another process."""


def pack(value: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(value))
    except (pickle.PicklingError, TypeError) as error:
        raise Unavailable(f"the model or a hook cannot be sent to another process: {error}") from error


def pack_quickly(value: object) -> bytes:
    """For the many messages between actors. A client's `__main__` would pass as importable, so not for its code."""
    try:
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, AttributeError, TypeError):
        return pack(value)


def attempt(function: Callable[[], object]) -> bytes:
    """The function's value or its exception, for `outcome`."""
    try:
        return pack_quickly((function(), None))
    except BaseException as error:
        return pack((_sendable(error), "".join(traceback.format_exception(error)).rstrip()))


def outcome(packed: bytes) -> object:
    """Return what was returned, or raise what was raised: the same type, with the old traceback as its cause."""
    value, trace = pickle.loads(packed)
    if trace is None:
        return value
    raise value from RemoteTraceback(f"\n{trace}")


def _sendable(error: BaseException) -> object:
    for form in error, _Parts(type(error), error.args, vars(error)), _Parts(type(error), (str(error),), {}):
        with suppress(Exception):
            if str(pickle.loads(pack(form))) == str(error):
                return form
    return RuntimeError(f"{type(error).__name__}: {error}")


class _Parts:
    """Unpickles as an exception without calling its constructor, which may want other arguments than it keeps."""

    def __init__(self, kind: type[BaseException], arguments: tuple[object, ...], state: dict[str, object]) -> None:
        self.reduced = _bare, (kind, arguments), state

    def __reduce__(self) -> tuple[object, ...]:
        return self.reduced


def _bare(kind: type[BaseException], arguments: tuple[object, ...]) -> BaseException:
    return kind.__new__(kind, *arguments)
