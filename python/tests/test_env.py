import gc
import math
import os
import warnings

import gymnasium
import hilctl
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hilctl import Grant


def play(env, decide, **start):
    seen, _ = env.reset(**start)
    steps, over = [], False
    while not over:
        seen, reward, ended, over, info = env.step(decide(seen))
        assert not ended and seen in env.observation_space
        steps.append((seen, reward, info["answer"]))
    return steps, info["result"]


@pytest.mark.parametrize("action", ["weights", "prices", "grants"])
@pytest.mark.parametrize(
    "name", ["plain", "packets", "channels", "interference"])
def test_check_env_passes_without_a_warning(testbed, name, action):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with hilctl.Env(testbed(name), action=action, slots=50) as env:
            check_env(env)
            steps, _ = play(env, lambda _: env.action_space.sample(), seed=1)
    assert len(steps) == 50
    assert all(field.size for field in steps[0][0].values())


def test_a_seed_gives_one_episode_and_another_seed_another(testbed):
    def episode(env, seed):
        env.action_space.seed(0)
        return play(env, lambda _: env.action_space.sample(), seed=seed)[0]

    path = testbed("packets")
    one, other = (hilctl.Env(path, slots=200, random_faults=2) for _ in "12")
    assert data_equivalence(episode(one, 5), episode(other, 5), exact=True)
    # The episodes that follow a seeded one repeat too.
    assert data_equivalence(episode(one, None), episode(other, None), True)
    assert not data_equivalence(episode(one, 5), episode(one, 6))


def test_an_episode_is_the_run_of_sim(eight, fair, tmp_path):
    env = hilctl.Env(eight, slots=500)
    fair.reset(env.setup)
    record = tmp_path / "episode.rec"
    _, result = play(env, fair.decide, seed=9, options={"record": record})
    assert result["links"] == hilctl.sim(eight, fair, slots=500,
                                         seed=9)["links"]
    replayed = hilctl.replay(record)
    assert (replayed["slots"], replayed["mismatches"]) == (500, 0)


def test_observations_and_rewards_have_their_closed_forms(testbed):
    def decide(seen):
        # b has one slot in five, at 2 Mbit/s, and a two at 4 Mbit/s.
        turn = int(seen["slot"][0]) % 5
        return [Grant(1, 0, 1, 2), Grant(0, 0, 2, 2), Grant(0, 0, 2, 2),
                [], []][turn]

    env = hilctl.Env(testbed("still"), slots=1000)
    steps, result = play(env, decide, seed=1)
    first, last = steps[0][0], steps[-1][0]
    assert first["report_db"].tolist() == [[20], [12]]
    assert first["best_bps"].tolist() == [[4e6], [2e6]]
    assert first["delivered_bits"].tolist() == [0, 20_000]
    assert last["mean_bps"] == pytest.approx([1.6e6, 0.4e6])
    owed = dict(zip((p.name for p in env.setup.promises), last["owed"]))
    assert owed == pytest.approx({"a.max_duty": -0.1 * 10,
                                  "b.min_rate": 0.1e6 * 10})
    score, even, miss = math.sqrt(1.6e6 * 0.4e6), 4e6 / 2, 0.2
    assert result["score"] == pytest.approx(score)
    assert sum(reward for _, reward, _ in steps) == pytest.approx(
        1000 * (score / even - miss))


def test_ages_and_backlogs_grow_while_nothing_is_sent(testbed):
    steps, _ = play(hilctl.Env(testbed("packets"), slots=100), lambda _: [],
                    seed=1)
    early, late = steps[10][0], steps[90][0]
    assert late["backlog_bits"][1] > early["backlog_bits"][1]
    assert late["waited_slots"][1] > 70
    assert late["age_slots"][1] == 2
    assert late["report_db"][2, 0] == -100


def test_an_illegal_action_is_left_to_pdfw_and_never_pays(eight):
    env = hilctl.Env(eight, slots=200)
    twice = [Grant(0, 0, 0, 0), Grant(1, 0, 0, 0)]
    steps, result = play(env, lambda _: twice, seed=1)
    worst, _ = play(env, lambda _: Grant(0, 0, 5, 4), seed=1)
    assert {answer for _, _, answer in steps} == {"illegal"}
    assert max(step[1] for step in steps) < min(step[1] for step in worst)
    assert result["links"] == hilctl.sim(eight, slots=200)["links"]


def test_the_link_after_the_last_is_no_grant(testbed):
    env = hilctl.Env(testbed("channels"), action="grants", slots=20)
    _, result = play(env, lambda _: np.array([3, 0, 0, 0, 1, 0, 0, 2]))
    assert result.links["duty"].tolist() == [0, 1, 0]


def test_a_reward_of_ones_own(eight):
    env = hilctl.Env(eight, slots=100,
                     reward=lambda seen: seen["delivered_bits"].sum())
    steps, result = play(env, lambda _: None, seed=1)
    assert sum(reward for _, reward, _ in steps) == pytest.approx(
        result.links["rate_bps"].sum())


def test_vector_environments_in_other_processes(testbed):
    envs = gymnasium.make_vec("hilctl.env:hilctl/Testbed-v0", 2, "async",
                              testbed=testbed("channels"), slots=5)
    envs.reset(seed=1)
    overs = [envs.step(envs.action_space.sample())[3].all() for _ in range(11)]
    envs.close()
    assert overs.count(True) == 2


def test_no_process_outlives_its_environment(eight):
    env = hilctl.Env(eight)
    env.reset()
    env.reset()
    del env
    gc.collect()
    with pytest.raises(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)


def test_mistakes_are_named(eight, tmp_path, monkeypatch):
    broken = tmp_path / "broken.yaml"
    broken.write_text(eight.read_text().replace("min_rate", "min_rat"))
    with pytest.raises(hilctl.Error, match="broken.yaml:20.*min_rate") as bad:
        hilctl.Env(broken)
    assert bad.value.status == 2
    with pytest.raises(ValueError, match="weights, prices, grants"):
        hilctl.Env(eight, action="rates")
    env = hilctl.Env(eight)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(None)
    env.reset()
    with pytest.raises(ValueError, match=r"shape \(8, 1\)"):
        env.step(np.ones((8, 1)))
    assert env.step(np.ones(8))[4] == {"answer": "weights"}
    env.close()
    broken.write_text(eight.read_text())
    env = hilctl.Env(broken)
    broken.write_text(eight.read_text().partition("  - {name: l7")[0])
    with pytest.raises(hilctl.Error, match="new Env"):
        env.reset()
    monkeypatch.setenv("HILCTL", str(tmp_path / "absent"))
    with pytest.raises(hilctl.Error, match="no program"):
        hilctl.Env(eight)
