"""A long emulated run with random faults in every device, held against what the air produced."""

import random
import sqlite3
import zlib
from array import array
from collections import Counter
from contextlib import ExitStack, closing
from functools import partial
from unittest import mock

import ftm_testbed
from ftm_sim.bench.emulated.esp32 import Esp32StandIn
from ftm_sim.bench.emulated.ftm_engine import Air
from ftm_sim.bench.emulated.minicircuits import RcdatStandIn, SwitchStandIn
from ftm_sim.bench.virtual import Bench
from support.rigs import PATH, write_campaign


def digest(rows):
    return zlib.crc32(repr([tuple(map(int, row)) for row in rows]).encode())


def resident_mb():
    with open("/proc/self/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if "VmRSS" in line) / 1024


class Mischief:
    """Wraps the stand-ins. It notes, for each session, what was sent and how the path stood."""

    def __init__(self, most_sessions, rate):
        self.faults = Counter()
        self.sent, self.in_force = array("L", [0]) * most_sessions, array("f", [0]) * most_sessions
        self._rng, self._rate, self._session = random.Random(1), rate, 0
        self._units, self._responder = {}, None

    def patches(self):
        def wrap(kind, method, wrapper):
            sound = getattr(kind, method)
            return mock.patch.object(kind, method, lambda *given: wrapper(sound, *given))

        yield wrap(Bench, "begin_session", self._begin)
        yield wrap(Air, "range", self._range)
        yield wrap(Esp32StandIn, "answer", self._radio)
        yield wrap(RcdatStandIn, "answer", partial(self._unit, "attenuator"))
        yield wrap(SwitchStandIn, "answer", partial(self._unit, "switch"))

    def _strikes(self, name, share=1.0):
        struck = self._session > 0 and self._rng.random() < self._rate * share
        self.faults[name] += struck
        return struck

    def _begin(self, sound, bench, number):
        self._session = number
        sound(bench, number)

    def _restart_perhaps(self, name, share):
        if self._strikes(f"{name} restart", share):
            self._units[name].restart(drop=self._rng.random() < 0.5)

    def _range(self, sound, air, *arguments):
        for name in self._units:
            self._restart_perhaps(name, 1)
        bench = air.bench
        self.in_force[self._session] = 1000 * bench.switches["switch"]
        self.in_force[self._session] += bench.attenuation["attenuator"]
        report = sound(air, *arguments)
        self.sent[self._session] = digest(frame[:6] for frame, _ in report.rows)
        return report

    def _radio(self, sound, board, line):
        rng, reply, is_initiator = self._rng, sound(board, line), board.mac.endswith("01:00")
        if not is_initiator:
            self._responder = board
        elif self._responder and self._strikes("responder", 0.5):
            if rng.random() < 0.5:
                self._responder.boot("panic")
            else:
                self._responder._air.refusing.add(self._responder.ap_mac)
        if not reply or not self._strikes("initiator" if is_initiator else "responder"):
            return reply
        at = rng.randrange(len(reply))
        return rng.choice(
            [
                lambda: reply[:at] + bytes([reply[at] ^ 1 << rng.randrange(8)]) + reply[at + 1 :],
                lambda: reply[:at] + reply[at + rng.randrange(1, 200) :],
                lambda: b"",
                lambda: reply[:at] + board.boot("brownout"),
            ]
        )()

    def _unit(self, name, sound, unit, line):
        self._units[name] = unit
        self._restart_perhaps(name, 0.25)
        if not self._strikes(name):
            return sound(unit, line)
        if self._rng.random() < 0.5:
            raise ConnectionResetError
        return sound(unit, line)[:0]


def soak(folder, sessions, rate):
    """Return the faults by device, the wrong sessions, and memory at 10 % and at the end.

    A session is wrong if its frames differ from what was sent, or if it is not marked although the
    attenuator or the switch stood otherwise than its point says.
    """
    mischief, memory, quick = Mischief(2 * sessions, rate), [], {"timeout_s": 0.1}
    devices = {
        "initiator": {"driver": "esp32", **quick},
        "responder": {"driver": "esp32", **quick},
        "attenuator": {"driver": "minicircuits", **quick},
        "switch": {"driver": "minicircuits-switch", "kind": "SPDT", "settle_s": 0, **quick},
    }
    paths = {name: {"switches": {"switch": port}} for port, name in enumerate("ab", start=1)}
    rig = {"devices": devices, "path": PATH, "paths": paths}
    keys = {"sessions": 25, "repeats": sessions // 100, "order": "shuffled"}
    campaign = write_campaign(folder, rig=rig, sweep={"attenuation_db": [0, 44]}, **keys)
    with ExitStack() as stack:
        for patch in mischief.patches():
            stack.enter_context(patch)
        marks = (sessions // 10, sessions)
        result = ftm_testbed.run(
            campaign,
            folder / "soak.ftm",
            progress=lambda step: step.done in marks and memory.append(resident_mb()),
        )
    assert (result.complete, result.sessions) == (True, sessions)
    query = "SELECT token, rssi_dbm, t1_ps, t2_ps, t3_ps, t4_ps FROM frames WHERE session = ?"
    with closing(sqlite3.connect(result.capture)) as database:
        stored = database.execute(
            "SELECT session, status, iif(path = 'a', 1000, 2000) + attenuation_db "
            "FROM sessions JOIN points USING (point)"
        ).fetchall()
        wrong = [
            n
            for n, status, setting in stored
            if digest(database.execute(query, (n,))) != mischief.sent[n]
            or (status != "unconfirmed" and setting != mischief.in_force[n])
        ]
    mischief.faults["marked session"] = len(stored) - sessions
    return mischief.faults, wrong, (memory[0], memory[-1])
