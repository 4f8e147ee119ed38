#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""Runs LTE scenarios in ns-3 under hilctl, RR, PF, PSS and CQA."""

import argparse
import dataclasses
import json
import sys
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path

import bench
import scenarios
import tables
from scenarios import Failure, Scenario
from scores import Score, better_setting, judge

# These statuses are hilctl's too.
FAILED, MISSED, INTERRUPTED = 1, 3, 130


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("give a whole number, 1 or more")
    return int(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="run only these scenarios")
    add("--scenarios", type=Path, metavar="FILE",
        default=bench.HERE / "scenarios.toml", help="read them from FILE")
    add("--draw", type=count, metavar="N", help="draw N scenarios instead")
    add("--first", type=count, metavar="N", default=1,
        help="start at drawn scenario N (default 1)")
    add("--seeds", type=count, metavar="N", default=3,
        help="run each on N seeds (default 3)")
    add("--seconds", type=float, metavar="S", default=10,
        help="simulate S seconds of traffic (default 10)")
    add("--jobs", type=count, metavar="N", default=1,
        help="run N simulations at once (default 1)")
    add("--build", type=Path, metavar="FOLDER", default=bench.ROOT / "bin",
        help="build the programs there (default bin)")
    add("--hilctl", type=Path, metavar="PROGRAM", help="use this hilctl")
    add("--json", action="store_true", help="print every run's counts")
    add("--strict", action="store_true",
        help=f"exit with status {MISSED} if hilctl misses a target")
    arguments = parser.parse_args()
    if arguments.draw and arguments.names:
        parser.error("give names or --draw, not both")
    return arguments


def listed(path: Path, names: list[str]) -> list[Scenario]:
    known = {scenario.name: scenario for scenario in scenarios.read(path)}
    for name in names:
        if name not in known:
            raise Failure(f"{path.name} has no scenario {name}: use one of\n  "
                          + "\n  ".join(known))
    return [known[name] for name in names or known]


def measure(lab: bench.Bench, pool: Executor, scenario: Scenario,
            seeds: int) -> list[Score]:
    pending = [(scheduler, setting,
                [pool.submit(lab.run, scenario, scheduler, setting, seed)
                 for seed in range(1, seeds + 1)])
               for scheduler, settings in bench.SETTINGS.items()
               for setting in settings]
    return [Score(scenario, scheduler, setting, [r.result() for r in runs])
            for scheduler, setting, runs in pending]


def compare(arguments: argparse.Namespace, pool: Executor) -> bool:
    """Prints the comparison, and returns whether every target was met."""
    chosen = [] if arguments.draw else listed(arguments.scenarios,
                                              arguments.names)
    folder = arguments.build.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    lab = bench.Bench(bench.build_cell(folder),
                      arguments.hilctl or bench.build_hilctl(folder),
                      arguments.seconds)
    for number in range(arguments.draw or 0):
        chosen.append(scenarios.draw(arguments.first + number, lab.rate_alone))
    for scenario in chosen:
        lab.testbed(scenario)  # finds a mistake now, and not minutes later

    results, document = [], []
    for scenario in chosen:
        scores = measure(lab, pool, scenario, arguments.seeds)
        best = {name: better_setting([s for s in scores
                                      if s.scheduler == name])
                for name in bench.SETTINGS}
        results.append(best)
        document.append({"name": scenario.name,
                         **dataclasses.asdict(judge(best)),
                         "scores": list(map(dataclasses.asdict, scores))})
        if not arguments.json:
            print(tables.details(best), flush=True)
    print(json.dumps(document) if arguments.json else tables.summary(results))
    return all(judge(best).met for best in results)


def main() -> int:
    arguments = parse_arguments()
    pool = ThreadPoolExecutor(arguments.jobs)
    try:
        met = compare(arguments, pool)
    except (Failure, OSError) as failure:
        print(str(failure).rstrip(), file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        pool.shutdown(cancel_futures=True)
    return MISSED if arguments.strict and not met else 0


if __name__ == "__main__":
    sys.exit(main())
