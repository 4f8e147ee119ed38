"""What hilctl says of a run, and how to read its observations."""

import json
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Observation = dict[str, NDArray[np.float64]]

NUMBER = np.dtype("<f8")
_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Rate:
    """A row of the rate table. A width of 0 makes its threshold hard."""

    name: str
    rate_bps: float
    snr_db: float
    width_db: float


@dataclass(frozen=True)
class Link:
    """A link, with the indexes of the rates and powers that it may use."""

    name: str
    weight: float
    rates: list[int]
    powers: list[int]
    max_delay_s: float
    max_gap_s: float
    max_loss: float


@dataclass(frozen=True)
class Promise:
    """A floor or a cap on a sum of terms.

    Each term has a "link", and factors for its "rate", "power" and "duty".
    """

    name: str
    at_least: bool
    limit: float
    window_s: float
    terms: list[dict[str, Any]]


@dataclass(frozen=True)
class Field:
    """An entry of every observation."""

    name: str
    shape: list[int]
    low: float
    high: float


@dataclass(frozen=True)
class Setup:
    """A run, as docs/exchange.md describes it."""

    slot_s: float
    slots: int
    seed: int
    links: list[Link]
    rates: list[Rate]
    powers_dbm: list[float]
    reference_power_dbm: float
    promises: list[Promise]
    channels: int
    concurrent: bool
    max_grants: int
    slot_power_mw: float
    conflicts: list[list[int]]
    interference: list[dict[str, Any]]
    settings: dict[str, str]
    changed: bool
    even_score: float
    fields: list[Field] = field(repr=False)


def _build(kind: type[_Part], said: dict[str, Any]) -> _Part:
    # A later hilctl may say more within the same version.
    known = fields(kind)  # type: ignore[arg-type]
    return kind(**{key.name: said[key.name] for key in known})


def read_setup(payload: bytes) -> Setup:
    said = json.loads(payload)
    parts = {"links": Link, "rates": Rate, "promises": Promise,
             "fields": Field}
    for key, kind in parts.items():
        said[key] = [_build(kind, part) for part in said[key]]
    return _build(Setup, said)


class Layout:
    """Where each field lies among a slot's numbers."""

    def __init__(self, setup: Setup) -> None:
        self._names = [entry.name for entry in setup.fields]
        self._record = np.dtype([(entry.name, NUMBER, tuple(entry.shape))
                                 for entry in setup.fields])

    def observe(self, payload: bytes) -> Observation:
        """Return arrays that the caller may keep and change."""
        # One call makes all the views, in half the time of slicing them.
        views: Any = np.ndarray((), self._record, bytearray(payload)).item()
        return dict(zip(self._names, views))
