# SPDX-License-Identifier: GPL-2.0-only
"""Turns ns-3's counts into scores, and holds hilctl's against the others."""

import dataclasses
import itertools
import math
import statistics

from bench import Call, Run
from scenarios import MEGA, Scenario

# A floor is kept at this share of it, and a call if this share is in time.
KEPT = 0.99
# With no floors, hilctl must reach this share of PF's score.
SHARE_OF_PF = 0.99


@dataclasses.dataclass(frozen=True)
class Score:
    """One scheduler with one setting, on every seed."""

    scenario: Scenario
    scheduler: str
    setting: list[str]
    runs: list[Run]

    def _bulk_mbps(self) -> list[list[float]]:
        ues = len(self.scenario.bulk)
        return [[bps / MEGA for bps in run.rates_bps[:ues]]
                for run in self.runs]

    def by_seed(self) -> list[float]:
        """The geometric mean of the bulk UEs' Mbps."""
        return [math.prod(rates) ** (1 / len(rates))
                for rates in self._bulk_mbps()]

    def mean(self) -> float:
        return statistics.fmean(self.by_seed())

    def total(self) -> float:
        return statistics.fmean(map(sum, self._bulk_mbps()))

    def worst_floor(self) -> float | None:
        """The least share of its floor that any UE got on any seed."""
        return min((rate / floor for rates in self._bulk_mbps()
                    for rate, floor in zip(rates, self.scenario.floors)
                    if floor > 0), default=None)

    def worst_delay(self) -> float | None:
        return max((_delay_ms(call) for run in self.runs
                    for call in run.calls), default=None)

    def keeps_floors(self) -> bool:
        worst = self.worst_floor()
        return worst is None or worst >= KEPT

    def keeps_promises(self) -> bool:
        delay = self.worst_delay() or 0
        return self.keeps_floors() and delay <= self.scenario.voice_delay


def _delay_ms(call: Call) -> float:
    """The 99th percentile, rounded up. A lost packet never arrives."""
    for ms, arrived in enumerate(itertools.accumulate(call.arrived_by_ms)):
        if arrived >= KEPT * call.sent:
            return ms + 1
    return math.inf


def better_setting(scores: list[Score]) -> Score:
    """The best that keeps the promises, or else the nearest to the floors."""
    return max(scores, key=lambda score: (
        score.keeps_promises(), min(score.worst_floor() or 0, KEPT),
        score.mean()))


@dataclasses.dataclass(frozen=True)
class Verdict:
    met: bool
    # The rival is None if none of ns-3's schedulers keeps the floors.
    rival: str | None
    ratio: float | None


def judge(scores: dict[str, Score]) -> Verdict:
    ours = scores["hilctl"]
    if ours.worst_floor() is None:
        rivals, least = [scores["pf"]], SHARE_OF_PF
    else:
        rivals, least = [score for score in scores.values()
                         if score is not ours and score.keeps_floors()], 1
    if not rivals:
        return Verdict(ours.keeps_promises(), None, None)
    rival = max(rivals, key=Score.mean)
    return Verdict(
        ours.keeps_promises() and ours.mean() >= least * rival.mean(),
        rival.scheduler, ours.mean() / rival.mean() if rival.mean() else None)
