"""Fetching a 500,000-point trace, beside a bare socket read: `python -m benchmarks.scope`.

Another process replays the simulator's replies from memory, so that its work is not timed.
The floor sends the same two queries and reads the same bytes, whose number it knows already.
"""

import multiprocessing
import socket
import time
from functools import cache

import numpy as np

from peakwire.drivers.oscilloscope.driver import scope_at
from peakwire.drivers.oscilloscope.settings import OscilloscopeSettings
from peakwire.drivers.visa import VisaPort
from peakwire.simulators.catalogue import build_scope

POINTS = 500_000
REPEATS = 300
TARGET_RATIO = 3.0
PREAMBLE_QUERY = b":HEADer ON;:WFMPre?\n"
CURVE_QUERY = b":CURVe?\n"


def loaded_scope():
    """Its baseline lies near code 10, so that the payload is full of line feeds."""
    scope = build_scope({}, {}, seed=1)
    setup = f":HOR:RECO {POINTS};:CH1:POS 0.4;:DAT:STOP {POINTS};WID 2;:ACQ:STATE RUN\n"
    scope.receive(setup.encode(), 0.0)
    return scope


def serve(listener):
    scope = loaded_scope()
    reply_to = cache(lambda message: scope.receive(message, 0.0))
    while True:
        client, _ = listener.accept()
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with client, client.makefile("rb") as messages:
            for message in messages:
                client.sendall(reply_to(message))


def timed(*fetches):
    """The median wall and CPU time of each, in ms. They take turns, to share any disturbance."""
    times_s = np.empty((REPEATS, len(fetches), 2))
    for row in times_s:
        for place, fetch in enumerate(fetches):
            started_s = time.perf_counter(), time.thread_time()
            fetch()
            row[place] = np.subtract((time.perf_counter(), time.thread_time()), started_s)
    return 1000 * np.median(times_s, axis=0)


def bare_fetch(link):
    scope = loaded_scope()
    sizes = {query: len(scope.receive(query, 0.0)) for query in (PREAMBLE_QUERY, CURVE_QUERY)}

    def fetch():
        for query, size in sizes.items():
            link.sendall(query)
            reply = bytearray(size)
            unread = memoryview(reply)
            while unread:
                unread = unread[link.recv_into(unread) :]
        volts = np.frombuffer(reply, ">i2", POINTS, size - 1 - 2 * POINTS).astype(float)
        volts *= 0.1 / 6400
        volts -= 0.04
        return volts

    return fetch


def driver_fetch(port):
    settings = OscilloscopeSettings(resource=f"TCPIP0::127.0.0.1::{port}::SOCKET", timeout_s=30)
    _, scope = scope_at(VisaPort.open(settings), settings)

    def fetch():
        return scope.fetch().volts

    return fetch


def start_server():
    """It ends with this process."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        multiprocessing.Process(target=serve, args=[listener], daemon=True).start()
        return listener.getsockname()[1]


def main():
    ports = start_server(), start_server()
    with socket.create_connection(("127.0.0.1", ports[0])) as link:
        floor, ours = bare_fetch(link), driver_fetch(ports[1])
        np.testing.assert_allclose(ours(), floor(), atol=1e-9)
        (floor_ms, floor_cpu_ms), (ours_ms, ours_cpu_ms) = timed(floor, ours)
    print(f"bare socket and numpy: {floor_ms:.2f} ms, {floor_cpu_ms:.2f} ms of CPU")
    print(f"driver:                {ours_ms:.2f} ms, {ours_cpu_ms:.2f} ms of CPU")
    ratios = f"{ours_ms / floor_ms:.2f}, and {ours_cpu_ms / floor_cpu_ms:.2f} in CPU"
    print(f"ratio: {ratios}; the target is {TARGET_RATIO:g}")


if __name__ == "__main__":
    main()
