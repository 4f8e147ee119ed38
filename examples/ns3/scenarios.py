# SPDX-License-Identifier: GPL-2.0-only
"""Scenarios, read from a file or drawn from a seed."""

import dataclasses
import math
import random
import tomllib
from collections.abc import Callable
from pathlib import Path

MEGA = 1e6

# The ranges of drawn scenarios. The farthest UE's mean SNR is 3 dB.
DRAWN_UES = 2, 8
DRAWN_METRES = 1500, 20000
DRAWN_DOPPLER_HZ = 2, 70
DRAWN_AIRTIME_OF_FLOORS = 0.3, 0.95


class Failure(Exception):
    """What stops a comparison, in words for its user."""


@dataclasses.dataclass(frozen=True)
class Scenario:
    """Its fields are lte-cell's flags, and lte-cell checks their ranges."""

    name: str
    bulk: tuple[float, ...] = ()
    floors: tuple[float, ...] = ()
    voice: tuple[float, ...] = ()
    voice_delay: float = 80
    fading: str = "none"
    doppler: float = 6
    harq: bool = True

    def flags(self) -> list[str]:
        values = dataclasses.asdict(self)
        del values["name"]
        return [f"--{key.replace('_', '-')}={_spell(value)}"
                for key, value in values.items() if value != ()]


def _spell(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_spell, value))
    return str(value).lower()


def _is_number(value: object) -> bool:
    return type(value) in (int, float)


def _check(place: str, key: str, value: object) -> None:
    defaults = dataclasses.asdict(Scenario(""))
    del defaults["name"]
    if key not in defaults:
        raise Failure(f"{place} has the unknown key {key}: "
                      f"use {', '.join(defaults)}")
    usual = defaults[key]
    if usual == ():
        fits = isinstance(value, list) and all(map(_is_number, value))
        cure = "a list of numbers"
    elif _is_number(usual):
        fits, cure = _is_number(value), "a number"
    else:
        fits = type(value) is type(usual)
        cure = "true or false" if usual is True else "a word in quotes"
    if not fits:
        raise Failure(f"{place} has {key} = {value!r}: give {cure}")


def read(path: Path) -> list[Scenario]:
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise Failure(f"cannot read {path}: {error}") from error
    if not tables or not all(isinstance(t, dict) for t in tables.values()):
        raise Failure(f"{path}: start each scenario with its [name]")
    scenarios = []
    for name, table in tables.items():
        for key, value in table.items():
            _check(f"{path}: [{name}]", key, value)
            if isinstance(value, list):
                table[key] = tuple(value)
        scenarios.append(Scenario(name, **table))
    return scenarios


def draw(number: int, rate_alone: Callable[[Scenario], float]) -> Scenario:
    """Draws static or flat-fading UEs, every other time with floors.

    Each floor is a share of what ns-3 gives that UE alone, and the shares add
    up to under 1. So taking turns would keep them all.
    """
    chance = random.Random(number)

    def spread(least: float, most: float) -> int:
        return round(math.exp(chance.uniform(math.log(least), math.log(most))))

    ues = range(chance.randint(*DRAWN_UES))
    scenario = Scenario(
        f"drawn-{number}",
        bulk=tuple(sorted(spread(*DRAWN_METRES) for _ in ues)),
        fading=chance.choice(["none", "flat", "flat"]),
        doppler=spread(*DRAWN_DOPPLER_HZ))
    if number % 2:
        return scenario
    weights = {ue: chance.uniform(1, 3)
               for ue in chance.sample(ues, chance.randint(1, len(ues)))}
    airtime = chance.uniform(*DRAWN_AIRTIME_OF_FLOORS)
    floors = [0.0 for _ in ues]
    for ue, weight in weights.items():
        alone = dataclasses.replace(scenario, bulk=(scenario.bulk[ue],))
        share = airtime * weight / sum(weights.values())
        floors[ue] = round(share * rate_alone(alone) / MEGA, 3)
    return dataclasses.replace(scenario, floors=tuple(floors))
