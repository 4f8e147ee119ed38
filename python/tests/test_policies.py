import json
import os
import signal
import subprocess
import sys
import time

import hilctl
import pytest


def command(*arguments):
    done = subprocess.run([os.environ["HILCTL"], *map(str, arguments)],
                          capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done


def agent(path):
    return f"--agent='{sys.executable}' '{path}'"


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_proportional_fair_makes_the_grants_of_the_built_in_one(
        eight, fair, fair_file, tmp_path, seed):
    logs = [tmp_path / name for name in ("go", "here", "served")]
    # The built-in one never probes, and in so few slots nor does the loop.
    run = {"slots": 300, "seed": seed}
    hilctl.sim(eight, "proportional-fair", set={"olla": "none"}, log=logs[0],
               **run)
    result = hilctl.sim(eight, fair, log=logs[1], **run)
    command("sim", eight, agent(fair_file), "--log", logs[2],
            "--slots=300", "--seed", seed)
    assert result["agent"]["grants"] == 300
    assert logs[0].read_text().count("\n") > 290
    assert logs[0].read_text() == logs[1].read_text() == logs[2].read_text()


def test_the_example_has_20_lines(fair_file):
    assert len(fair_file.read_text().splitlines()) <= 20


def test_compare_has_the_scores_of_sim(eight, fair, fair_file):
    scores = [hilctl.sim(eight, fair, slots=400, seed=seed)["score"]
              for seed in (1, 2)]
    rows = hilctl.compare(eight, fair, slots=400, seeds=2, policies=["pdfw"],
                          agent=[agent(fair_file).partition("=")[2]]).policies
    assert list(rows.index) == ["optimum", "pdfw", "agent", "agent-2"]
    assert rows["score.mean"].tolist()[2:] == pytest.approx(
        [sum(scores) / 2] * 2)
    assert rows["agent.grants"].tolist()[2:] == [800, 800]


def test_the_same_object_drives_radios_on_serial_ports(
        testbed, fair, tmp_path):
    path, live = testbed("still"), tmp_path / "live.yaml"
    path.write_text(path.read_text().replace("10ms", "40ms"))
    with subprocess.Popen([os.environ["HILCTL"], "emulate", "-q", path,
                           "--write", live]) as emulator:
        try:
            while not live.exists() and emulator.poll() is None:
                time.sleep(0.02)
            result = hilctl.run(live, fair, slots=50, record=tmp_path / "r")
        finally:
            emulator.terminate()
    assert result["agent"]["grants"] > 0 and result["grants"]["sent"] > 0
    assert result["radios"]
    assert hilctl.replay(tmp_path / "r")["mismatches"] == 0


def test_ctrl_c_ends_a_real_run_with_its_result(eight):
    def interrupts(seen):
        if not asked:
            os.kill(os.getpid(), signal.SIGINT)
        asked.append(seen)

    asked, before = [], signal.getsignal(signal.SIGINT)
    assert 0 < hilctl.run(eight, interrupts, slots=6000)["slots"] < 6000
    assert signal.getsignal(signal.SIGINT) is before


def test_an_exception_costs_its_slot_and_is_printed_once(eight, capsys):
    def fails_in_odd_slots(seen):
        return [1 / (1 - int(seen["slot"][0]) % 2)] * 8

    counts = hilctl.sim(eight, fails_in_odd_slots, slots=100)["agent"]
    assert (counts["weights"], counts["crashed"]) == (50, 50)
    assert capsys.readouterr().err.count("ZeroDivisionError") == 1


def test_a_policy_is_told_its_settings_and_the_end(eight):
    class Listens:
        def reset(self, setup):
            self.setup = setup

        def decide(self, seen):
            return None

        def finish(self, seen):
            self.last = seen

    policy = Listens()
    result = hilctl.sim(eight, policy, slots=50, set={"window": 9})
    assert policy.setup.settings == {"window": "9"}
    assert [p.name for p in policy.setup.promises] == list(
        result.promises.index)
    assert policy.last["mean_bps"] == pytest.approx(result.links["rate_bps"])
    with pytest.raises(TypeError, match=r"Listens\(\)"):
        hilctl.sim(eight, Listens)


def test_a_served_policy_may_print_and_loads_neither_gymnasium_nor_pandas(
        eight, tmp_path):
    path = tmp_path / "chatty.py"
    path.write_text("""import hilctl, os, sys
print("before", end="")
def decide(seen):
    print("python")
    os.write(1, b"library\\n")
    assert not {"gymnasium", "pandas"} & set(sys.modules)
    return seen["best_bps"][:, 0]
hilctl.serve(decide)
""")
    done = command("sim", eight, agent(path), "--slots=3", "--json")
    assert json.loads(done.stdout)["agent"]["weights"] == 3
    assert done.stderr.count("python\nlibrary\n") == 3


def test_a_policy_can_be_tried_on_a_recorded_channel(eight, fair, tmp_path):
    record = tmp_path / "pdfw.rec"
    recorded = hilctl.sim(eight, slots=300, record=record)
    tried = hilctl.replay(record, fair)
    assert tried["recorded_score"] == pytest.approx(recorded["score"])
    assert tried.links["rate_bps"].tolist() == pytest.approx(
        hilctl.sim(eight, fair, slots=300).links["rate_bps"].tolist())


def test_what_hilctl_refuses_is_raised(eight, fair):
    with pytest.raises(hilctl.Error, match="--slot"):
        hilctl.sim(eight, fair, slot=3)
    with pytest.raises(hilctl.Error, match="l6.min_rate") as unmet:
        hilctl.sim(eight, fair, slots=500, strict=True)
    assert unmet.value.status == 3


def test_an_agent_that_skips_slots_misses_no_delivery(eight):
    class Drowsy:
        bits = 0

        def finish(self, seen):
            self.bits += seen["delivered_bits"].sum()

        def decide(self, seen):
            self.finish(seen)
            time.sleep(0.03)

    policy = Drowsy()
    result = hilctl.sim(eight, policy, slots=40, time_agent=True)
    assert result["agent"]["late"] == 40
    assert policy.bits == pytest.approx(result.links["rate_bps"].sum() * 0.4)
