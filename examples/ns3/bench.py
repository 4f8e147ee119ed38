# SPDX-License-Identifier: GPL-2.0-only
"""Builds lte-cell and hilctl, and runs one scenario under one scheduler."""

import dataclasses
import json
import shlex
import subprocess
import tempfile
from pathlib import Path

from scenarios import Failure, Scenario

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
MODULES = ("lte", "core", "network", "internet", "mobility", "spectrum",
           "applications", "point-to-point", "flow-monitor", "stats")
TTIS_PER_SECOND = 1000

# No one setting suits PSS or CQA everywhere, so each runs with two and is
# shown with the better. hilctl has one.
CQA_PF = "--ns3::CqaFfMacScheduler::CqaMetric=CqaPf"
SETTINGS: dict[str, list[list[str]]] = {
    "hilctl": [[]],
    "rr": [[]],
    "pf": [[]],
    "pss": [[], ["--ns3::PssFfMacScheduler::nMux=1"]],
    "cqa": [[CQA_PF], [CQA_PF, "--all-gbr"]],
}


@dataclasses.dataclass(frozen=True)
class Call:
    sent: int
    arrived_by_ms: list[int]


@dataclasses.dataclass(frozen=True)
class Run:
    """What ns-3 counted. The bulk UEs' rates come first."""

    rates_bps: list[float]
    calls: list[Call]


def _output(command: list[str], cure: str = "") -> str:
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True)
    except OSError as error:
        raise Failure(f"cannot run {command[0]}: {error.strerror}\n{cure}")
    if done.returncode:
        raise Failure(f"{Path(command[0]).name} ended with status "
                      f"{done.returncode}:\n{done.stderr}{cure}")
    return done.stdout


def build_cell(folder: Path) -> Path:
    cell = folder / "lte-cell"
    sources = [HERE / "cell/main.cc", *HERE.glob("cell/*.h")]
    newest = max(source.stat().st_mtime for source in sources)
    if not cell.exists() or cell.stat().st_mtime < newest:
        # Debian's headers lie in /usr/include, so -Werror spares them.
        _output(["g++", "-std=c++17", "-O1", "-Wall", "-Wextra", "-Werror",
                 str(sources[0]), "-o", str(cell),
                 *(f"-lns3-{module}" for module in MODULES)],
                "It needs ns-3.37: sudo apt install g++ libns3-dev")
    return cell


def build_hilctl(folder: Path) -> Path:
    hilctl = folder / "hilctl"
    _output(["go", "build", "-C", str(ROOT), "-o", str(hilctl),
             "./cmd/hilctl"], "Install Go, or name a built one with --hilctl")
    return hilctl


@dataclasses.dataclass(frozen=True)
class Bench:
    cell: Path
    hilctl: Path
    seconds: float

    def _command(self, scenario: Scenario) -> list[str]:
        return [str(self.cell), *scenario.flags(), f"--seconds={self.seconds}"]

    def testbed(self, scenario: Scenario) -> str:
        return _output([*self._command(scenario), "--testbed"],
                       f"That is in the scenario {scenario.name}.")

    def run(self, scenario: Scenario, scheduler: str, setting: list[str],
            seed: int) -> Run:
        with tempfile.TemporaryDirectory() as folder:
            out, testbed = Path(folder, "out.json"), Path(folder, "cell.yaml")
            command = [*self._command(scenario), f"--scheduler={scheduler}",
                       *setting, f"--seed={seed}", f"--out={out}"]
            if scheduler == "hilctl":
                testbed.write_text(self.testbed(scenario))
                slots = round(self.seconds * TTIS_PER_SECOND)
                command = [str(self.hilctl), "sim", str(testbed), "--slots",
                           str(slots), "--simulator", shlex.join(command)]
            _output(command, f"That was {scenario.name} under {scheduler}, "
                    f"with seed {seed}.")
            counted = json.loads(out.read_text())
        return Run(counted["rates_bps"],
                   [Call(**call) for call in counted["calls"]])

    def rate_alone(self, scenario: Scenario) -> float:
        return self.run(scenario, "pf", [], seed=1).rates_bps[0]
