"""A long emulated run with random faults in every device, held against what the air produced."""

import random
import sqlite3
import zlib
from array import array
from collections import Counter
from contextlib import ExitStack, closing
from unittest import mock

import ftm_testbed
from ftm_sim.bench import Bench
from ftm_sim.emulated.esp32 import Esp32StandIn
from ftm_sim.emulated.ftm_engine import Air
from ftm_sim.emulated.minicircuits import RcdatStandIn, SwitchStandIn
from support.rigs import PATH, write_campaign


def digest(rows):
    return zlib.crc32(repr([tuple(map(int, row)) for row in rows]).encode())


def resident_mb():
    with open("/proc/self/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if "VmRSS" in line) / 1024


def soak(folder, sessions, rate):
    """Return the faults by device, the wrong sessions, and memory at 10 % and at the end.

    A session is wrong if its frames differ from what was sent, or if it is not marked although the
    attenuator or the switch stood otherwise than its point says.
    """
    rng, faults, now, units = random.Random(1), Counter(), [0], {}
    sent, in_force = array("L", [0]) * (2 * sessions), array("f", [0]) * (2 * sessions)
    begin, air_range, radio_answer = Bench.begin_session, Air.range, Esp32StandIn.answer

    def begin_session(bench, number):
        now[0] = number
        begin(bench, number)

    def restart_perhaps(name, chance):
        if now[0] and rng.random() < chance:
            faults[f"{name} restart"] += 1
            units[name].restart(drop=rng.random() < 0.5)

    def recorded_range(air, *arguments):
        for name in units:
            restart_perhaps(name, rate)
        in_force[now[0]] = 1000 * air.bench.switches["switch"] + air.bench.attenuation["attenuator"]
        report = air_range(air, *arguments)
        sent[now[0]] = digest(frame[:6] for frame, _ in report.rows)
        return report

    def faulty_radio(board, line):
        reply, is_initiator = radio_answer(board, line), board.mac.endswith("01:00")
        if is_initiator:
            boards[0] = board
            if rng.random() < rate / 2 and boards[1]:
                faults["responder"] += 1
                boards[1].boot("panic") if rng.random() < 0.5 else board._air.refusing.add(
                    boards[1].ap_mac
                )
        else:
            boards[1] = board
        if rng.random() >= rate or not reply:
            return reply
        faults["initiator" if is_initiator else "responder"] += 1
        at = rng.randrange(len(reply))
        return rng.choice(
            [
                lambda: reply[:at] + bytes([reply[at] ^ 1 << rng.randrange(8)]) + reply[at + 1 :],
                lambda: reply[:at] + reply[at + rng.randrange(1, 200) :],
                lambda: b"",
                lambda: reply[:at] + board.boot("brownout"),
            ]
        )()

    def faulty(kind, name):
        def answer(unit, line, sound=kind.answer):
            units[name] = unit
            restart_perhaps(name, rate / 4)
            if now[0] and rng.random() < rate:
                faults[name] += 1
                if rng.random() < 0.5:
                    raise ConnectionResetError
                return sound(unit, line)[:0]
            return sound(unit, line)

        return mock.patch.object(kind, "answer", answer)

    boards, memory, quick = [None, None], [], {"timeout_s": 0.1}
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
        for patch in (
            mock.patch.object(Bench, "begin_session", begin_session),
            mock.patch.object(Air, "range", recorded_range),
            mock.patch.object(Esp32StandIn, "answer", faulty_radio),
            faulty(RcdatStandIn, "attenuator"),
            faulty(SwitchStandIn, "switch"),
        ):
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
            if digest(database.execute(query, (n,))) != sent[n]
            or (status != "unconfirmed" and setting != in_force[n])
        ]
    faults["marked session"] = len(stored) - sessions
    return faults, wrong, memory
