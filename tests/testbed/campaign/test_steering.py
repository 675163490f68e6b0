import pytest

from ftm_sim import Decision, FtmParameters, make_policy
from ftm_testbed import InputError, dry_run, open_capture, run
from support.rigs import write_campaign

AIR = {
    "devices": {"initiator": {"driver": "esp32"}, "responder": {"driver": "esp32"}},
    "path": {"over_the_air": True, "fixed_loss_db": 10},
}


def asked(result, key="frames_requested"):
    return open_capture(result).sessions[key].to_pylist()


def test_the_simulators_policy_steers_an_emulated_esp32(tmp_path):
    """Each point is a place. It rests at the first, and then is carried off in strides."""
    sweep = {
        "distance_m": [5, 5.001, 5.002, 5.003, 5.004, 5.005, 5.006, 5.007, 5.008, 5.009, 8, 11, 14]
    }
    campaign = write_campaign(tmp_path, rig=AIR, sweep=sweep, sessions=1)
    policy = make_policy("1.2", "esp32-hall")
    result = run(campaign, tmp_path / "a.ftm", policy=policy, prompt=lambda _: None)
    assert result.source == "emulated"
    assert asked(result) == [8] * 5 + [16] * 2 + [32] * 2 + [64] * 3 + [8]
    assert asked(result, "burst_period_ms")[3:11:2] == [700, 800, 900, 1000]


@pytest.mark.parametrize("policy", ["1.1", "kalman"])
def test_a_steered_campaign_resumes_as_if_unbroken(tmp_path, policy):
    campaign = write_campaign(
        tmp_path, policy=policy, sessions=12, sweep={"attenuation_db": [0, 33]}
    )

    def stop(progress):
        if progress.done == 14:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(campaign, tmp_path / "broken.ftm", progress=stop)
    resumed = open_capture(run(campaign, tmp_path / "broken.ftm", resume=True))
    whole = open_capture(run(campaign, tmp_path / "whole.ftm"))
    assert (resumed.sessions, resumed.frames) == (whole.sessions, whole.frames)
    starts_s, lengths_s = (whole.sessions[name].to_numpy() for name in ("start_s", "duration_s"))
    assert ((starts_s[1:] - starts_s[:-1] - lengths_s[:-1]).max() > 1) == (policy == "kalman")


def test_a_policy_is_told_what_the_radio_made_of_its_wish(tmp_path):
    class Odd:
        def __init__(self):
            self.seen = []

        def decide(self, last):
            self.seen.append(last)
            return Decision(FtmParameters(bursts=4, frames_per_burst=7, burst_period_ms=20_000))

    campaign = write_campaign(tmp_path, sessions=1, sweep={"attenuation_db": 0})
    policy = Odd()
    assert asked(run(campaign, tmp_path / "a.ftm", policy=policy)) == [32]
    _, last = policy.seen
    assert (last.parameters.bursts, last.parameters.burst_period_ms) == (8, 200)
    assert last.range_m == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"policy": "1.3"}, "no policy '1.3'"),
        (
            {"policy": "1.0", "sweep": {"attenuation_db": 0, "frames": 8}},
            "frames: the policy chooses this",
        ),
        ({"policy": "1.0", "policy_model": "nowhere.json"}, "no such model"),
    ],
)
def test_mistakes_are_found_before_any_rf_flows(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        dry_run(write_campaign(tmp_path, **keys))
