import pickle

from ftm_drivers import DeviceError, DeviceFault, Peer


def test_errors_cross_between_processes():
    for error in (DeviceError("dial", "it is stuck"), DeviceFault("dial", "silent", "it is stuck")):
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), vars(copy), str(copy)) == (
            type(error),
            vars(error),
            "dial: it is stuck",
        )


def test_a_peer_may_be_spelt_in_capitals():
    assert Peer(mac="AA:BB:CC:00:00:01", channel=1).address("card") == "aa:bb:cc:00:00:01"
