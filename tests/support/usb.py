"""There is no USB here, so ptys are listed as pyserial would list USB ports."""

from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo


def list_usb(monkeypatch, cables, vendors):
    """List each cable's current port, in socket 1-1, 1-2 and so on."""

    def comports():
        ports = []
        for number, (cable, vendor) in enumerate(zip(cables, vendors, strict=True), start=1):
            port = ListPortInfo(str(cable.port), skip_link_detection=True)
            port.vid, port.pid, port.location = vendor, 2, f"1-{number}:1.0"
            ports += [port] * cable.port.exists()
        return ports

    monkeypatch.setattr(list_ports, "comports", comports)
