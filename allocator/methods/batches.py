"""The bookkeeping of a search that learns from one whole batch of runs at a time."""

from abc import ABC, abstractmethod

from allocator.methods.interface import Checkpoint, Outcome, Request


class BatchSearch(ABC):
    """Hands out a batch, and passes its outcomes on in the order asked once all are back."""

    def __init__(self) -> None:
        self.history: list[Checkpoint] = []
        self.granted = 0
        self.spent = 0
        self._batch: list[Request] = []
        self._outcomes: dict[Request, Outcome | None] = {}

    @abstractmethod
    def propose(self, left: int) -> list[Request]:
        """The next batch, of which the first `left` are run. Empty ends the search."""

    @abstractmethod
    def learn(self, runs: list[tuple[Request, Outcome | None]]) -> None:
        """Take in a finished batch."""

    def grant(self, runs: int) -> None:
        self.granted += runs

    def ask(self) -> list[Request]:
        left = self.granted - self.spent
        if self._batch or left <= 0:
            return []
        self._batch = self.propose(left)[:left]
        self.spent += len(self._batch)
        return list(self._batch)

    def tell(self, request: Request, outcome: Outcome | None) -> None:
        self._outcomes[request] = outcome
        if len(self._outcomes) == len(self._batch):
            runs = [(asked, self._outcomes[asked]) for asked in self._batch]
            self._batch, self._outcomes = [], {}
            self.learn(runs)
