"""The queue of points that the user wants to have tried."""

from ..values import Array


class Injections:
    """Points that go out before the run's own, in the user's variables.

    A user may inject points in every round. The run would then never get a call, so each injected
    point that has gone out earns it one place before the next lot.

    Attributes:
        points: Those that wait, the next one first.
        owed: How many points of the run go out before any more of these.
        in_a_row: How many of these have gone out since the last point of the run.
    """

    def __init__(self) -> None:
        self.points: list[Array] = []
        self.owed = 0
        self.in_a_row = 0

    def add(self, points: list[Array]) -> None:
        """Queue points behind those that wait."""
        self.points += points
        self.owed += self.in_a_row
        self.in_a_row = 0

    def add_first(self, x: Array) -> None:
        """Queue a point before all others."""
        self.points.insert(0, x)

    def remove(self, x: Array) -> None:
        """Take every copy of a point out of the queue."""
        self.points = [point for point in self.points if (point != x).any()]

    def take(self) -> Array:
        """Return the next point, which now goes out."""
        self.in_a_row += 1
        return self.points.pop(0)

    def note_own_point(self) -> None:
        """Hear that a point of the run goes out."""
        if self.owed:
            self.owed -= 1
        self.in_a_row = 0
