"""The time from the last byte that a live result needs to its arrival at a subscriber.

One device sends lines to the daemon and, half a period later, to a bare relay. Which line
releases each slice is found afterwards, by feeding the run file to the pipeline line by line.
The lines are more than 100 ms apart, so that the pacing of `live` never holds a slice back.
"""

import argparse
import json
import multiprocessing
import socket
import tempfile
import time
from pathlib import Path

import numpy as np
import paho.mqtt.client as paho

from peakwire.config.loader import Layers
from peakwire.daemon.offline.sources import open_source
from peakwire.processing.live import LivePipeline
from peakwire.simulators.model.table import simulate_table
from peakwire.simulators.scenario import load_scenario
from tests.support.brokers import Broker, Subscriber
from tests.support.rigs import Daemon, write_config

RATE_HZ = 8
LEAD_LINES = 3 * RATE_HZ
CLUSTER_EVERY_S = 20


def crowded_scenario(length_s):
    """Three overlapping proteins with different spectra, again and again."""
    species = [
        {
            "apex_s": first_s + 2.5 * order,
            "sigma_s": 1.5,
            "mass_ug": 10,
            "molar_mass_g_mol": 150_000 / (order + 1),
            "extinction_ml_mg_cm": 1,
            "spectrum": {"trp": 2 + 9 * order, "phe": 27 - 10 * order**2 % 27},
        }
        for first_s in range(30, length_s - 40, CLUSTER_EVERY_S)
        for order in range(3)
    ]
    return load_scenario("bsa").changed(species=species, solvent_peaks=[])


def relay(device_port, broker_port):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", broker_port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for line in socket.create_connection(("127.0.0.1", device_port)).makefile():
        client.publish("peakwire/v1/bare/relay", json.dumps({"line": line}))
        client.loop(0)


def send(rows, listeners):
    """When each row was sent to each listener's client."""
    clients = [listener.accept()[0] for listener in listeners]
    sent_s = np.zeros((len(rows), len(clients)))
    start_s = time.perf_counter() + 0.5
    for client in clients:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for number, row in enumerate(rows):
        closed = LEAD_LINES <= number < LEAD_LINES + 4
        line = f"{number},{number},{closed:d},{','.join(f'{v:.8g}' for v in row)}\n".encode()
        for turn, client in enumerate(clients):
            time.sleep(max(0, start_s + (number + turn / 2) / RATE_HZ - time.perf_counter()))
            sent_s[number, turn] = time.perf_counter()
            client.sendall(line)
    return sent_s


def releasing_lines(run_file):
    """The line that releases each slice, by its time, and the line that ends each cluster."""
    source = open_source([run_file], Layers())
    pipeline = LivePipeline(source.config, source.streams, "")
    slices, clusters = {}, []
    for block in source.blocks():
        for row in range(len(block)):
            update, number = pipeline.push(block.rows(row, row + 1)), int(block.values[row, 0])
            slices |= dict.fromkeys(update.slices.get("time_s", ()), number)
            clusters += [number] * len(update.ended)
    return slices, clusters


def measure(length_s):
    scenario = crowded_scenario(length_s)
    table = simulate_table(scenario, rate_hz=RATE_HZ, length_s=length_s + 2, spectra=True)
    del table["time_s"]
    rows = np.column_stack(list(table.values()))
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
    ports = [listener.getsockname()[1] for listener in listeners]
    device = {
        "driver": "lines",
        "port": f"socket://127.0.0.1:{ports[0]}",
        "rate_hz": RATE_HZ,
        "columns": ["index", "number", "inject", *table],
    }
    settings = scenario.config | {"devices": {"rig": device}, "run": {"length_s": length_s}}
    with (
        tempfile.TemporaryDirectory() as name,
        Broker("nats", folder := Path(name)) as broker,
        Subscriber(broker.port, "peakwire/v1/+/+") as subscriber,
        Daemon(
            folder, "run", write_config(folder, settings), broker=broker.url, dashboard=True
        ) as daemon,
    ):
        context = multiprocessing.get_context("spawn")
        context.Process(target=relay, args=(ports[1], broker.port), daemon=True).start()
        sent_s = send(np.vstack([rows[:LEAD_LINES], rows]), listeners)
        subscriber.wait("run", state="ended")
        return sent_s, subscriber.received, *releasing_lines(daemon.run_files[0])


def main(seconds=300):
    sent_s, received, slices, clusters = measure(seconds)
    bare_ms, live, peaks_s = [], [], []
    for topic, message, arrival_s in received:
        if topic.endswith("/relay"):
            bare_ms.append(1000 * (arrival_s - sent_s[int(message["line"].split(",")[0]), 1]))
        elif topic.endswith("/live") and message["time_s"] in slices:
            live.append((sent_s[slices[message["time_s"]], 0], arrival_s))
        elif message.get("grade") == "provisional":
            peaks_s.append(arrival_s)
    needed_s, arrival_s = np.transpose(live)
    live_ms = 1000 * (arrival_s - needed_s)
    busy_s = [(sent_s[n, 0], min(t for t in peaks_s if t > sent_s[n, 0])) for n in clusters]
    resolving = np.any([(needed_s >= start) & (needed_s <= end) for start, end in busy_s], axis=0)
    floors_ms = np.percentile(bare_ms, [50, 99])
    print(f"{'':28} messages  median_ms  p99_ms  median/relay  p99/relay")
    for name, values in [
        ("bare relay", bare_ms),
        ("live", live_ms),
        ("live, resolving a cluster", live_ms[resolving]),
    ]:
        found_ms = np.percentile(values, [50, 99])
        row = "{:28} {:8} {:10.2f} {:7.2f} {:13.2f} {:10.2f}"
        print(row.format(name, len(values), *found_ms, *found_ms / floors_ms))
    waits_s = [end - start for start, end in busy_s]
    print(f"{len(waits_s)} provisional results, at most {max(waits_s):.2f} s after their last line")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300)
    main(parser.parse_args().seconds)
