"""A lab's own radio driver, whose abilities, grants and answers a test chooses."""

from dataclasses import dataclass, field

from ftm_drivers import Driver, Frame, Identity, Peer, Schedule, SessionResult, Settings
from ftm_drivers.errors import InputError
from ftm_drivers.registry import find_driver


@dataclass
class OwnRadio:
    """It meets only the released protocols. `calls` is what it was told, in order."""

    most_frames: int = 64
    means: bool = False
    peer: Peer = field(default_factory=lambda: Peer(mac="02:00:00:00:00:01", channel=1))
    results: list = field(default_factory=list)
    calls: list = field(default_factory=list)
    opened: bool = False

    def open(self):
        self.opened = True
        return Identity(model="own radio")

    def close(self):
        self.opened = False

    def check(self, radio): ...

    def recover(self): ...

    def verify(self): ...

    def restart(self):
        self.calls.append("restart")

    def schedule(self, request):
        if request.frames > self.most_frames:
            raise InputError(f"frames {request.frames}: at most {self.most_frames}")
        return Schedule(
            bursts=1, frames_per_burst=request.frames, period_s=0, reports_means=self.means
        )

    def tune(self, radio):
        self.calls.append("tune")

    def start(self, radio):
        self.calls.append("start")
        return self.peer

    def measure(self, peer, request):
        self.calls.append("measure")
        return self.results.pop(0) if self.results else answer()


def answer(rows=4, **keys):
    frames = (Frame(rssi_dbm=-42, device_rtt_ps=66_000 + 500 * row) for row in range(rows))
    return SessionResult(frames=tuple(frames), **keys)


def install(monkeypatch):
    """Return the initiator, the responder, and the rig file's devices that name them."""
    radios = {"initiator": OwnRadio(), "responder": OwnRadio()}
    driver = Driver(
        roles=("initiator", "responder"),
        settings=Settings,
        create=lambda _, context: radios[context.name],
    )
    monkeypatch.setattr(
        "ftm_testbed.rig.rig_file.find_driver",
        lambda name: driver if name == "own" else find_driver(name),
    )
    return *radios.values(), {name: {"driver": "own"} for name in radios}
