"""Finding a port to listen on."""

import os
import socket


def free_port(host: str, wanted: int = 0) -> int | None:
    """`wanted` if it can be listened on, or any free port for 0."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.socket(family) as probe:
        if os.name != "nt":
            # Else a connection that closed a moment ago makes the port look taken.
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((host, wanted))
        except OSError:
            return None
        return int(probe.getsockname()[1])
