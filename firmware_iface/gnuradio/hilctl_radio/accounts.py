"""Counts what a flowgraph sent, which it learns some slots late."""

from collections import deque
from dataclasses import dataclass
from typing import Deque, Dict, List, Optional, Sequence, Tuple

# hilctl gives up on a grant after 128 slots.
PATIENCE_SLOTS = 100


@dataclass
class _Pending:
    slot: int
    give_up: int
    # The bits sent and delivered by each link, or None until they are known.
    results: Dict[int, Optional[Tuple[int, int]]]


class Accounts:
    """Adds results to the counters slot by slot, as the protocol requires."""

    def __init__(self, links: int) -> None:
        self.totals: List[Tuple[int, int, int]] = [(0, 0, 0)] * links
        self._pending: Deque[_Pending] = deque()

    def restart(self) -> None:
        """Forgets the slots of an earlier session."""
        self._pending.clear()

    def expect(self, slot: int, links: Sequence[int], give_up: int) -> None:
        self._pending.append(_Pending(slot, give_up, dict.fromkeys(links)))

    def record(self, slot: int, link: int, sent: int, delivered: int) -> bool:
        """Takes a result, and says whether it was expected."""
        for pending in self._pending:
            if pending.slot == slot and link in pending.results:
                pending.results[link] = (sent, delivered)
                return True
        return False

    def settle(self, now: int) -> Optional[int]:
        """Counts the finished slots, and returns the oldest of the rest."""
        while self._pending:
            first = self._pending[0]
            if None in first.results.values() and now < first.give_up:
                return first.slot
            for link, result in self._pending.popleft().results.items():
                # With no result, the safe belief is that it was sent and lost.
                sent, delivered = result or (0, 0)
                total = self.totals[link]
                if result is None or sent:
                    self.totals[link] = (
                        total[0] + 1, total[1] + sent, total[2] + delivered)
        return None
