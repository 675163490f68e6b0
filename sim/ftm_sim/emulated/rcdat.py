"""A stand-in for a Mini-Circuits RCDAT attenuator."""

import re

from ftm_sim.bench import Bench

_SERIAL = "00000000001"


class RcdatStandIn:
    """It powers up at 0 dB, the worst case, and rounds a setting to its step."""

    def __init__(self, bench: Bench, max_db: float = 90, step_db: float = 0.25) -> None:
        self._bench = bench
        self._max_db = max_db
        self._step_db = step_db
        self._model = f"RCDAT-6000-{max_db:g}"

    def greeting(self) -> bytes:
        return b"\n"

    def answer(self, line: bytes) -> bytes:
        command = line.decode("latin-1").strip().upper().removeprefix(":")
        return f"{self._reply(command)}\r\n".encode("ascii")

    def _reply(self, command: str) -> str:
        if command.startswith("SETATT="):
            return self._set(command.removeprefix("SETATT="))
        queries = {
            "MN?": f"MN={self._model}",
            "SN?": f"SN={_SERIAL}",
            "FIRMWARE?": "emulated",
            "ATT?": str(self._bench.attenuation_db),
        }
        return queries.get(command, f"-99 Unrecognized Command. Model={self._model} SN={_SERIAL}")

    def _set(self, value: str) -> str:
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", value):
            return "0"
        if float(value) > self._max_db:
            self._bench.attenuation_db = float(self._max_db)
            return "2"
        self._bench.attenuation_db = round(float(value) / self._step_db) * self._step_db
        return "1"
