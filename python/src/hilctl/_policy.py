"""What a policy is, and how its answers reach hilctl."""

import gc
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, Union

import numpy as np
from numpy.typing import NDArray

from . import _exchange
from ._exchange import Channel
from ._setup import NUMBER, Layout, Observation, Setup, read_setup


# An observation holds its indexes as floats, and argmax returns NumPy's own.
_Index = Union[float, "np.integer[Any]", "np.floating[Any]"]


class Grant(NamedTuple):
    """Who sends in a slot, and how. Each is an index into the setup."""

    link: _Index
    channel: _Index
    rate: _Index
    power: _Index


Answer = Union[
    Grant, Sequence[Grant], Sequence[Sequence[float]], Sequence[float],
    NDArray[Any], None,
]
"""Grants in rows, weights in a flat list, or None to let pdfw decide."""


class _Decides(Protocol):
    def decide(self, observation: Observation, /) -> Answer: ...


Policy = Union[_Decides, Callable[[Observation], Answer]]
"""A function of the observation, or an object with such a ``decide``.

An object may also have ``reset(setup)`` for the start of a run,
``update(setup)`` for a change of its weights or promises, and
``finish(observation)`` for its end.
"""

_GRANT_NUMBERS = len(Grant._fields)


def _is_flat_grants(answer: Answer, setup: Setup) -> bool:
    """Tell a Grant, or an action of the space "grants", from weights."""
    return isinstance(answer, Grant) or (
        isinstance(answer, np.ndarray) and answer.dtype.kind in "iu"
        and answer.size == _GRANT_NUMBERS * setup.max_grants)


def encode(answer: Answer, setup: Setup) -> tuple[int, bytes]:
    """Return an answer's kind and numbers. hilctl judges what is legal."""
    if answer is None:
        return _exchange.PASS, b""
    numbers = np.asarray(answer, NUMBER)
    if numbers.ndim == 1:
        if numbers.size and not _is_flat_grants(answer, setup):
            return _exchange.WEIGHTS, numbers.tobytes()
    elif numbers.size and numbers.shape[1:] != (_GRANT_NUMBERS,):
        raise ValueError(
            f"an answer of shape {numbers.shape} is neither grants nor "
            "weights: give rows of (link, channel, rate, power), or a flat "
            "list with a weight for each link")
    grants, links = numbers.reshape(-1, _GRANT_NUMBERS), len(setup.links)
    # The link after the last stands for no grant, in an action of fixed size.
    if links in grants[:, 0].tolist():
        grants = grants[grants[:, 0] != links]
    return _exchange.GRANTS, grants.tobytes()


def decider_of(policy: Policy) -> Callable[[Observation], Answer]:
    if isinstance(policy, type):
        raise TypeError(
            f"{policy.__name__} is a class: give {policy.__name__}()")
    decide: object = getattr(policy, "decide", policy)
    if not callable(decide):
        raise TypeError(
            f"{policy!r} is no policy: give a function of the observation, "
            "or an object with such a decide method")
    return decide


def _tell(policy: Policy, method: str, news: object) -> None:
    if hasattr(policy, method):
        getattr(policy, method)(news)


class _Failures:
    """Prints each place at which a policy raises, once."""

    def __init__(self) -> None:
        self._seen: set[tuple[object, ...]] = set()

    def report(self, error: Exception) -> None:
        frames = traceback.walk_tb(error.__traceback__)
        place = (type(error), *((f.f_code, line) for f, line in frames))
        if place not in self._seen:
            self._seen.add(place)
            traceback.print_exception(error)


def attend(channel: Channel, policy: Policy) -> bytes:
    """Answer hilctl until it ends. Return its result, if it sends one."""
    decide, failures, started = decider_of(policy), _Failures(), False
    while True:
        kind, payload = channel.receive()
        if kind == _exchange.SETUP:
            setup = read_setup(payload)
            layout = Layout(setup)
            # An agent that is started again may begin with a changed run.
            changed, started = started and setup.changed, True
            _tell(policy, "update" if changed else "reset", setup)
            channel.ready()
        elif kind == _exchange.SLOT:
            observation = layout.observe(payload)
            slot = observation["slot"].item()
            try:
                kind, numbers = encode(decide(observation), setup)
            except Exception as error:
                channel.answer(slot, _exchange.FAILED, b"")
                failures.report(error)
            else:
                channel.answer(slot, kind, numbers)
        elif kind == _exchange.LAST:
            _tell(policy, "finish", layout.observe(payload))
        elif kind in (_exchange.RESULT, _exchange.ENDED):
            return payload


def serve(policy: Policy) -> None:
    """Be the program of ``hilctl ... --agent "python3 mine.py"``.

    It returns when the run is over. What the policy prints meanwhile goes
    to standard error.
    """
    decider_of(policy)
    incoming, outgoing, errors = 0, 1, 2
    if os.isatty(incoming) or os.isatty(outgoing):
        sys.exit("This is an agent, which hilctl starts. Try: hilctl sim "
                 f'testbed.yaml --agent "python3 {sys.argv[0]}"')
    sys.stdout.flush()
    # Libraries in C write to the descriptor, so that is what must move.
    to_hilctl = open(os.dup(outgoing), "wb")
    os.dup2(errors, outgoing)
    sys.stdout = sys.stderr
    # A collection that walks every loaded module would take many slots.
    gc.freeze()
    attend(Channel(open(incoming, "rb", closefd=False), to_hilctl), policy)
    gc.unfreeze()
    try:
        to_hilctl.close()
    except BrokenPipeError:
        pass  # the last answer came after the run's end
