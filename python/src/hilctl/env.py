"""hilctl's slot loop as a Gymnasium environment."""

import json
import os
import weakref
from collections.abc import Callable
from typing import Any, Literal, get_args

import gymnasium
import numpy as np
from gymnasium import spaces

from . import _exchange
from ._commands import flags_of
from ._exchange import Channel
from ._policy import Answer, encode
from ._program import Error, File, Program
from ._results import Result
from ._setup import Layout, Observation, Setup, read_setup

Action = Literal["weights", "prices", "grants"]

_ID = "hilctl/Testbed-v0"
_ANSWERS = ("grants", "weights", "passed", "late", "crashed", "illegal")
_DRAWN_SEEDS = 2**63

gymnasium.register(_ID, entry_point="hilctl.env:Env")


def _observation_space(setup: Setup) -> spaces.Space[Any]:
    return spaces.Dict({
        field.name: spaces.Box(field.low, field.high, field.shape, np.float64)
        for field in setup.fields})


def _action_space(action: Action, setup: Setup) -> spaces.Space[Any]:
    links = len(setup.links)
    if action == "grants":
        # The link after the last stands for no grant.
        grant = [links + 1, setup.channels, len(setup.rates),
                 len(setup.powers_dbm)]
        return spaces.MultiDiscrete(grant * setup.max_grants)
    rows = 3 if action == "prices" else 1
    return spaces.Box(0, 1, (rows * links,), np.float32)


def _worst_loss(setup: Setup) -> float:
    """Bound what one slot's grants can add to the promises' misses."""
    most = {"rate": max(rate.rate_bps for rate in setup.rates),
            "power": 10 ** (max(setup.powers_dbm) / 10), "duty": 1.0}
    loss = 0.0
    for promise in setup.promises:
        sign = -1 if promise.at_least else 1
        spent = sum(max(sign * term[name] * most[name], 0)
                    for term in promise.terms for name in most)
        loss += 1 + (spent / abs(promise.limit) if promise.limit else 0)
    return loss


class Env(gymnasium.Env[Observation, Answer]):
    """Each episode is a run of ``hilctl sim``, and each step one slot.

    ``action`` chooses the action space. ``step`` takes any answer that a
    policy may give, whatever that space is. ``reward`` replaces the usual
    reward with a function of the observation. Other options are flags of
    ``hilctl sim``, such as ``random_faults=3``.
    """

    def __init__(self, testbed: File, *, action: Action = "weights",
                 slots: int = 1000,
                 reward: Callable[[Observation], float] | None = None,
                 render_mode: None = None, **options: object) -> None:
        if action not in get_args(Action):
            raise ValueError(f"action={action!r} is unknown: give one of "
                             + ", ".join(get_args(Action)))
        if render_mode is not None:
            raise ValueError("there is nothing to render: record an episode, "
                             "and plot it with hilctl report")
        if "seed" in options or "record" in options:
            raise ValueError("a seed and a record belong to one episode: use "
                             'reset(seed=1, options={"record": "a.rec"})')
        if "state" in options:
            raise ValueError("with a state, a seed would not repeat: "
                             "leave it out")
        self._testbed, self._reward = os.path.abspath(testbed), reward
        self._options = {"quiet": True, "slots": slots, **options}
        self._logged: set[str] = set()
        self._program: Program | None = None

        self._start({})
        self.close()
        self.observation_space = _observation_space(self.setup)
        self.action_space = _action_space(action, self.setup)
        self._fields = self.setup.fields
        self.spec = gymnasium.envs.registration.EnvSpec(
            _ID, entry_point="hilctl.env:Env",
            kwargs={"testbed": self._testbed, "action": action,
                    "slots": slots, "reward": reward, **options})

    def _start(self, options: dict[str, Any]) -> Observation:
        self.close()
        flags = flags_of({**self._options, **options})
        program = Program(["sim", "--agent=-", *flags, "--", self._testbed],
                          self._logged)
        self._program = program
        self._ender = weakref.finalize(self, program.close)
        self._channel = Channel(program.output, program.input)
        self.setup: Setup = read_setup(self._expect(_exchange.SETUP))
        self._layout = Layout(self.setup)
        self._worst_loss = _worst_loss(self.setup)
        self._channel.ready()
        observation = self._layout.observe(self._expect(_exchange.SLOT))
        self._slot, self._earned = observation["slot"].item(), 0.0
        return observation

    def _expect(self, due: int) -> bytes:
        kind, payload = self._channel.receive()
        if kind != due:
            raise self._failure()
        return payload

    def _failure(self) -> Error:
        assert self._program
        program, self._program = self._program, None
        self._ender.detach()
        program.check()
        return Error("hilctl ended before the episode did")

    def reset(
        self, *, seed: int | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the run of ``--seed seed``, with ``options`` as flags."""
        super().reset(seed=seed)
        if seed is None:
            seed = int(self.np_random.integers(_DRAWN_SEEDS))
        observation = self._start({**(options or {}), "seed": seed})
        if self.setup.fields != self._fields:
            self.close()
            raise Error(f"{self._testbed} no longer fits this environment's "
                        "spaces: make a new Env")
        return observation, {"seed": seed}

    def step(
        self, action: Answer,
    ) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Decide one slot. The last step's info holds the run's result."""
        if self._program is None:
            raise gymnasium.error.ResetNeeded(
                "no episode is under way: call reset")
        self._channel.answer(self._slot, *encode(action, self.setup))
        kind, payload = self._channel.receive()
        over = kind == _exchange.LAST
        if kind != _exchange.SLOT and not over:
            raise self._failure()
        observation = self._layout.observe(payload)
        self._slot = observation["slot"].item()
        answer = _ANSWERS[int(observation["last_answer"].item())]
        info: dict[str, Any] = {"answer": answer}
        if over:
            info["result"] = Result(json.loads(self._expect(_exchange.RESULT)))
            self.close()
        if self._reward:
            reward = float(self._reward(observation))
        else:
            reward = self._usual_reward(observation, answer)
        return observation, reward, False, over, info

    def _usual_reward(self, observation: Observation, answer: str) -> float:
        """Rewards add up to the slots times (relative score - misses)."""
        score = observation["score"].item() / self.setup.even_score
        earned = self._slot * (score - observation["miss"].item())
        reward, self._earned = earned - self._earned, earned
        if answer == "illegal":
            # What pdfw earned in its place must not teach it to be illegal.
            return min(reward, 0.0) - 1 - self._worst_loss
        return reward

    def close(self) -> None:
        """End the episode, if one is under way."""
        if self._program is not None:
            self._program = None
            self._ender()
