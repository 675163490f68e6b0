"""A lab's own drivers, written against release 0.1.0, with only the methods that it required."""

import ftm_drivers as ftm

STATE = {}


class LabSettings(ftm.Settings):
    max_db: float = 60


class Device:
    def __init__(self, settings, context):
        self.ports = 2
        self.limits = ftm.Limits(max_db=settings.max_db, step_db=1)

    def open(self):
        return ftm.Identity(model="own")

    def close(self): ...


class Dial(Device):
    def set_db(self, db):
        STATE["db"] = db
        return db

    def park(self):
        return self.set_db(self.limits.max_db)


class Relay(Device):
    def select(self, port):
        STATE["port"] = port
        return port


class Radio(Device):
    def check(self, radio): ...

    def recover(self): ...

    def schedule(self, request):
        return ftm.Schedule(bursts=1, frames_per_burst=request.frames, period_s=0)

    def tune(self, radio): ...

    def measure(self, peer, request):
        frame = ftm.Frame(rssi_dbm=-42 - STATE["db"], device_rtt_ps=50_000 * STATE["port"])
        return ftm.SessionResult(frames=(frame,) * (request.frames - 1))

    def start(self, radio):
        return ftm.Peer(mac="02:00:00:00:00:01", channel=radio.channel)

    def verify(self): ...

    def restart(self): ...


DIAL = ftm.Driver(roles=("attenuator",), settings=LabSettings, create=Dial)
RELAY = ftm.Driver(roles=("switch",), settings=LabSettings, create=Relay)
RADIO = ftm.Driver(roles=("initiator", "responder"), settings=LabSettings, create=Radio)
