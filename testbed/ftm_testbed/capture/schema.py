"""The tables of a capture file. docs/formats.md says what each column means."""

FORMAT_VERSION = 2
#: SQLite's application id: "FTMc".
APPLICATION_ID = 0x46544D63

#: What the radios confirmed for a session, beside what its point asked for.
GRANTED = {
    "granted_channel": "INTEGER",
    "granted_bandwidth_mhz": "INTEGER",
    "granted_initiator_power_dbm": "REAL",
    "granted_responder_power_dbm": "REAL",
    "granted_frames": "INTEGER",
    "granted_bursts": "INTEGER",
    "granted_burst_duration_us": "INTEGER",
}
TABLES: dict[str, dict[str, str]] = {
    "provenance": {"key": "TEXT", "value": "TEXT NOT NULL"},
    "runs": {
        "run": "INTEGER",
        "first_session": "INTEGER NOT NULL",
        "started_at": "TEXT NOT NULL",
        "ended_at": "TEXT",
        "outcome": "TEXT",
        "detail": "TEXT",
        "setup": "TEXT NOT NULL",
    },
    "points": {
        "point": "INTEGER",
        "label": "TEXT",
        "purpose": "TEXT",
        "path": "TEXT",
        "position_m": "TEXT",
        "true_distance_m": "REAL",
        "calibration_offset_ps": "REAL",
        "second_tap_db": "REAL",
        "target_dbm": "REAL",
        "attenuation_db": "REAL",
        "expected_rssi_dbm": "REAL",
        "channel": "INTEGER",
        "bandwidth_mhz": "INTEGER",
        "tx_power_dbm": "REAL",
        "frames_requested": "INTEGER",
        "burst_period_ms": "INTEGER",
        "bursts": "INTEGER",
        "burst_duration_us": "INTEGER",
        "retries": "INTEGER",
        "asap": "INTEGER",
        "responder_position_m": "TEXT",
        "capture": "TEXT",
    },
    "sessions": {
        "session": "INTEGER",
        "point": "INTEGER NOT NULL",
        "visit": "INTEGER",
        "status": "TEXT NOT NULL",
        "detail": "TEXT",
        "start_s": "REAL",
        "duration_s": "REAL",
        "attenuation_read_db": "REAL",
        "responder": "TEXT",
        "line": "INTEGER",
        "device_rtt_ps": "INTEGER",
        "device_distance_m": "REAL",
        "device_rssi_dbm": "REAL",
        "initiator": "TEXT",
        **GRANTED,
        "scan": "INTEGER",
    },
    # After rtt_ps come the fields of ftm_drivers.Frame, in its order.
    "frames": {
        "session": "INTEGER",
        "frame": "INTEGER",
        "rtt_ps": "INTEGER",
        "token": "INTEGER",
        "rssi_dbm": "REAL",
        "t1_ps": "INTEGER",
        "t2_ps": "INTEGER",
        "t3_ps": "INTEGER",
        "t4_ps": "INTEGER",
        "device_rtt_ps": "INTEGER",
        "device_valid": "INTEGER",
        "averaged": "INTEGER",
        "rtt_variance_ps2": "REAL",
    },
    "events": {
        "event": "INTEGER",
        "session": "INTEGER",
        "time_s": "REAL",
        "device": "TEXT",
        "kind": "TEXT NOT NULL",
        "detail": "TEXT",
    },
    # Label N has its values in the column `label_N` of the table that `held_in` names.
    "labels": {"label": "INTEGER", "name": "TEXT NOT NULL", "held_in": "TEXT NOT NULL"},
}
#: Programs may count on the places of the columns that version 1 has, so these follow them.
LATER = (*GRANTED, "scan", "responder_position_m", "capture")
#: Columns that an older file may lack. They read as null.
OPTIONAL = ("initiator", *LATER)
#: Columns of `frames` that no fit or comparison looks at.
SELDOM_READ = ("token", "t2_ps", "t3_ps", "t4_ps")


def key_of(table: str) -> str:
    return "session, frame" if table == "frames" else next(iter(TABLES[table]))


def create_statement(table: str) -> str:
    columns = ", ".join(f"{name} {kind}" for name, kind in TABLES[table].items())
    storage = " WITHOUT ROWID" if table == "frames" else ""
    return f"CREATE TABLE IF NOT EXISTS {table} ({columns}, PRIMARY KEY ({key_of(table)})){storage}"
