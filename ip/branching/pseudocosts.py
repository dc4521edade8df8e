"""What branching on each variable has gained so far. Every method's tree uses this one table."""

import numpy as np

from core_solvers.arrays import Floats, Ints
from ip.search.relaxation import Note

DOWN, UP = 0, 1
LEAST_GAIN = 1e-6  # so that a side with no gain does not hide the other side's in a product
_LEAST_DISTANCE = 1e-6  # a gain over a shorter way is mostly rounding error
_REFRESH = 1.05  # the growth in the number of observations


class PseudoCosts:
    """The mean rise of the bound for each unit by which a variable was pushed down or up.

    An untried variable is expected to gain what the others did, in proportion to its `influence`. That guess goes on
    counting as `prior` observations. Workers share the table as notes of the given `kind`.
    """

    def __init__(
        self, columns: int, kind: str = "pseudo-costs", *, prior: float = 1e-3, influence: Floats | None = None
    ) -> None:
        self.kind, self._prior = kind, prior
        self._influence = np.ones(columns) if influence is None else influence
        # Sums down and up, then counts down and up. The last column is for all variables together.
        self._table = np.zeros((4, columns + 1))
        self._shared = self._table.copy()
        self._records = 0
        self._refresh()

    def _refresh(self) -> None:
        """Work out the guess for untried variables again. It moves slowly, so this is due ever more seldom."""
        table, self._due = self._table, _REFRESH * self._records
        usual = np.divide(table[:2, -1:], table[2:, -1:], out=np.ones((2, 1)), where=table[2:, -1:] > 0)
        self._guess = self._prior * usual * self._influence
        # For each variable, the gain for a whole unit down, and up.
        self.unit_gains: Floats = np.maximum(
            (table[:2, :-1] + self._guess) / (table[2:, :-1] + self._prior), LEAST_GAIN
        )

    def record(self, column: int, direction: int, distance: float, gain: float) -> None:
        if distance > _LEAST_DISTANCE and abs(gain) < np.inf:
            rate, table = max(gain, 0.0) / distance, self._table
            table[direction, column] = total = table.item(direction, column) + rate
            table[direction + 2, column] = count = table.item(direction + 2, column) + 1
            table[direction, -1] += rate
            table[direction + 2, -1] += self._influence.item(column)
            mean = (total + self._guess.item(direction, column)) / (count + self._prior)
            self.unit_gains[direction, column] = max(mean, LEAST_GAIN)
            self._records += 1
            if self._records > self._due:
                self._refresh()

    def rates(self, columns: Ints) -> Floats:
        """The `unit_gains` of these columns."""
        return self.unit_gains.take(columns, axis=1)

    def gains(self, columns: Ints, values: Floats) -> Floats:
        """The gains of rounding these values of the columns down, and up."""
        gains, fraction = self.rates(columns), values % 1.0
        gains[DOWN] *= fraction
        gains[UP] *= 1.0 - fraction
        return gains

    def best(self, columns: Ints, values: Floats) -> int:
        """The column with the greatest product of gains: Achterberg, "Constraint integer programming"."""
        return int(columns[self.gains(columns, values).prod(axis=0).argmax()])

    def observations(self, columns: Ints) -> Floats:
        """In the direction that has fewer."""
        fewer: Floats = np.minimum(self._table[2].take(columns), self._table[3].take(columns))
        return fewer

    def export(self) -> list[Note]:
        if (self._table[2:, -1] == self._shared[2:, -1]).all():
            return []
        news, self._shared = self._table - self._shared, self._table.copy()
        return [Note(self.kind, news.ravel(), True)]

    def absorb(self, notes: list[Note]) -> None:
        for note in notes:
            if note.kind == self.kind and note.data.size == self._table.size:
                total = note.data.reshape(self._table.shape)
                self._table, self._shared = total + (self._table - self._shared), total
                self._refresh()


def score(down: float, up: float) -> float:
    """The product rule, for gains that were measured."""
    return max(down, LEAST_GAIN) * max(up, LEAST_GAIN)
