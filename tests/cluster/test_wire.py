import threading

import pytest

from cluster import wire
from cluster.errors import Unavailable
from core_solvers.errors import Unsupported


class TwoArguments(Exception):
    def __init__(self, row, reason):
        super().__init__(f"row {row}: {reason}")
        self.row = row


class HoldsALock(Exception):
    def __init__(self, message):
        super().__init__(message)
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    "error", [Unsupported("SOS", "a.mps", 3), TwoArguments(4, "bad"), HoldsALock("stuck"), FileNotFoundError(2, "no")]
)
def test_an_exception_keeps_its_type_message_and_traceback(error):
    def deep_inside():
        raise error

    with pytest.raises(type(error)) as caught:
        wire.outcome(wire.attempt(deep_inside))
    assert caught.value is not error
    assert str(caught.value) == str(error)
    assert getattr(caught.value, "row", None) == getattr(error, "row", None)
    assert "in deep_inside" in str(caught.value.__cause__)


def test_a_value_that_cannot_travel_is_named():
    with pytest.raises(Unavailable, match=r"cannot be sent.*lock"):
        wire.outcome(wire.attempt(threading.Lock))
