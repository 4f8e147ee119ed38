"""Schedule radios from Python, on hilctl's own slot loop.

docs/python.md is the manual.
"""

from typing import TYPE_CHECKING, Any

from ._commands import compare, replay, run, sim
from ._policy import Answer, Grant, Policy, serve
from ._program import Error
from ._results import Result, read_record, read_result
from ._setup import Link, Observation, Promise, Rate, Setup

if TYPE_CHECKING:
    from .env import Env

__all__ = [
    "Answer", "Env", "Error", "Grant", "Link", "Observation", "Policy",
    "Promise", "Rate", "Result", "Setup", "compare", "read_record",
    "read_result", "replay", "run", "serve", "sim",
]

if not TYPE_CHECKING:
    def __getattr__(name: str) -> Any:
        # An agent on a Pi starts seconds sooner without Gymnasium.
        if name == "Env":
            from .env import Env
            return Env
        raise AttributeError(f"module 'hilctl' has no attribute {name!r}")
