"""Times steps and bare echoes in turns. Arguments: a command that echoes."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import hilctl

ROUNDS, REPEATS = 30, 2000
TESTBED = Path(__file__).parents[1] / "examples" / "eight.yaml"


def microseconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    for _ in range(REPEATS):
        work()
    return 1e6 * (time.perf_counter() - began) / REPEATS


def main() -> None:
    with (subprocess.Popen(sys.argv[1:], stdin=subprocess.PIPE,
                           stdout=subprocess.PIPE) as echo,
          hilctl.Env(TESTBED, slots=ROUNDS * REPEATS + 1) as env):
        assert echo.stdin and echo.stdout
        there, back = echo.stdin.fileno(), echo.stdout.fileno()
        env.reset(seed=1)
        action = env.action_space.sample()
        rounds = [
            (microseconds(lambda: env.step(action)),
             microseconds(lambda: (os.write(there, b"x"), os.read(back, 1))))
            for _ in range(ROUNDS)]
    print(json.dumps({
        "stepUS": statistics.median(step for step, _ in rounds),
        "echoUS": statistics.median(echo for _, echo in rounds),
        "ratio": statistics.median(step / echo for step, echo in rounds),
    }))


if __name__ == "__main__":
    main()
