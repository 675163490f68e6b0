"""What keys and their values are called in tables, charts and sentences."""

from typing import Any

#: For each of our keys: its noun, its unit, and its heading in a narrow table.
_KEYS = {
    "attenuation_db": ("attenuation", "dB", "attenuation"),
    "bandwidth_mhz": ("bandwidth", "MHz", "bandwidth"),
    "burst_duration_us": ("burst duration", "us", "burst"),
    "burst_period_ms": ("burst period", "ms", "period"),
    "bursts": ("number of bursts", "", "bursts"),
    "distance_m": ("measured range", "m", "session's range"),
    "expected_rssi_dbm": ("expected RSSI", "dBm", "expected RSSI"),
    "frames_requested": ("number of frames requested", "", "frames asked"),
    "position_m": ("position", "m", "position"),
    "responder_position_m": ("responder's position", "m", "responder at"),
    "rssi_dbm": ("RSSI", "dBm", "RSSI"),
    "second_tap_db": ("attenuation of the echo", "dB", "2nd tap"),
    "start_s": ("time", "s", "time"),
    "target_dbm": ("target power", "dBm", "target"),
    "true_distance_m": ("true distance", "m", "true"),
    "tx_power_dbm": ("TX power", "dBm", "TX"),
}
_PLAIN = ("capture", "channel", "file", "initiator", "path", "responder", "retries")
_LONGEST_VALUE = 60


def noun(key: str) -> str:
    return _KEYS[key][0] if key in _KEYS else key


def unit(key: str) -> str:
    return _KEYS[key][1] if key in _KEYS else ""


def heading(key: str) -> str:
    return f"{_KEYS[key][2]} {unit(key)}".rstrip() if key in _KEYS else key


def axis_title(key: str) -> str:
    return f"{noun(key)} ({unit(key)})" if unit(key) else noun(key)


def cell(value: Any) -> str:
    """Spell a key's value, with a dash for an unknown one."""
    if isinstance(value, float):
        return f"{round(value, 3) + 0.0:.12g}"
    text = "-" if value is None else str(value).replace("\n", " ")
    half = _LONGEST_VALUE // 2
    return text if len(text) <= _LONGEST_VALUE else f"{text[:half]}…{text[1 - half :]}"


def phrase(key: str, value: Any) -> str:
    """Name one value in a sentence, as in "channel 6" or "attenuation 30 dB"."""
    if value is None:
        return f"unknown {noun(key)}"
    if key in ("frames_requested", "bursts"):
        return f"{cell(value)} {key.removesuffix('_requested')}"
    if key == "true_distance_m":
        return f"at {cell(value)} m"
    name = "echo at" if key == "second_tap_db" else noun(key)
    return f"{name} {cell(value)} {unit(key)}".rstrip()


def in_a_sentence(key: str) -> str:
    """A label is quoted, because it may be any word."""
    if key == "start_s":
        return "time"
    return f"the {noun(key)}" if key in _KEYS or key in _PLAIN else f"“{cell(key)}”"
