"""The base of the short tests that interrupt a run."""

from abc import abstractmethod
from typing import TYPE_CHECKING

from ..trial import Candidate
from ..values import Array
from .phase import Phase, Wrapper

if TYPE_CHECKING:
    from .run import Run


class Interlude(Wrapper):
    """Asks its own points one after another. Workers that would be idle get the run's."""

    inner: "Run"

    def __init__(self, run: "Run") -> None:
        super().__init__(run.context)
        self.inner = run
        self.sent = False

    @property
    def wanted(self) -> int:
        return 1

    @abstractmethod
    def point(self) -> Array:
        """Return the next point of the test."""

    @abstractmethod
    def judge(self, candidate: Candidate) -> Phase:
        """Take in its outcome, and return the phase that goes on."""

    def propose(self) -> Candidate:
        if self.sent:
            return self.inner.propose()
        self.sent = True
        return Candidate(self.point(), owner=self)

    def learn(self, candidate: Candidate) -> Phase:
        if candidate.owner is not self:
            self.inner.absorb(candidate)
            return self
        self.sent = False
        return self.judge(candidate)
