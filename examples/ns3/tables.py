# SPDX-License-Identifier: GPL-2.0-only
"""Lays scores out in 80 columns."""

import math
import textwrap

from scores import Score, judge

COLUMNS = 80


def _title(scheduler: str) -> str:
    return scheduler if scheduler == "hilctl" else scheduler.upper()


def _align(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip()
                     for row in rows)


def _delay(ms: float | None) -> str:
    if ms is None:
        return "-"
    return "loses over 1%" if math.isinf(ms) else f"{ms:.0f} ms"


def details(scores: dict[str, Score]) -> str:
    scenario = scores["hilctl"].scenario
    rows = [["SCHEDULER", "SCORE", "OVER SEEDS", "TOTAL", "WORST FLOOR",
             "CALL'S P99"]]
    for scheduler, score in scores.items():
        floor = score.worst_floor()
        rows.append([
            _title(scheduler), f"{score.mean():.3f}",
            f"{min(score.by_seed()):.3f} to {max(score.by_seed()):.3f}",
            f"{score.total():.2f}", "-" if floor is None else f"{floor:.1%}",
            _delay(score.worst_delay())])
    heading = textwrap.fill(
        f"{scenario.name}: {' '.join(scenario.flags())}", COLUMNS,
        subsequent_indent="  ", break_on_hyphens=False)
    return f"{heading}\n{_align(rows)}\n"


def summary(results: list[dict[str, Score]]) -> str:
    rows = [["SCENARIO", *(name.upper() for name in results[0]), "AGAINST",
             "TARGET"]]
    for scores in results:
        verdict, against = judge(scores), "-"
        if verdict.rival and verdict.ratio is not None:
            against = f"{verdict.ratio:.1%} of {_title(verdict.rival)}"
        rows.append([
            scores["hilctl"].scenario.name,
            *(f"{score.mean():.2f}{'' if score.keeps_promises() else '*'}"
              for score in scores.values()),
            against, "met" if verdict.met else "MISSED"])
    return (f"{_align(rows)}\n\n"
            "A score is the geometric mean of the bulk UEs' Mbps, as ns-3 "
            "counted them.\n"
            "* missed a floor by over 1%, or a call's promise, on some seed.")
