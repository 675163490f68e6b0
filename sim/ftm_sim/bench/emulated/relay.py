"""Stands in for a program: relay.py SOCKET ARGUMENT...

It passes its arguments, and the file that the last one names, to a stand-in, and prints what that
says until it hangs up. It runs by its path and imports little, because it starts for every session.
"""

import json
import os
import socket
import sys

if __name__ == "__main__" and sys.platform == "linux":
    address, *arguments = sys.argv[1:]
    text = ""
    if os.path.isfile(arguments[-1]):  # noqa: PTH113
        with open(arguments[-1], encoding="utf-8") as file:  # noqa: PTH123
            text = file.read()
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as link:
        link.connect(address)
        link.sendall(json.dumps([arguments, text]).encode())
        while data := link.recv(65536):
            os.write(1, data)
