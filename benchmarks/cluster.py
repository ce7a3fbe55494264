"""Eight daemons on a three-node NATS cluster, one node of which is killed in mid-run."""

import argparse
import json
import tempfile
from contextlib import ExitStack
from pathlib import Path

from peakwire.daemon.store.reader import RunFile
from peakwire.daemon.system.ports import free_port
from peakwire.simulators.bench import Bench
from tests.support.brokers import Broker, Subscriber, wait_for
from tests.support.rigs import Daemon, short_scenario, write_config

DAEMONS = 8
RUNS = 4
SPEED = 8


def start_cluster(stack, folder):
    ports = [free_port("127.0.0.1") for _ in range(3)]
    routes = json.dumps([f"nats://127.0.0.1:{port}" for port in ports])
    sections = [f'cluster {{name: lab, listen: "127.0.0.1:{p}", routes: {routes}}}' for p in ports]
    return [stack.enter_context(Broker("nats", folder, section)) for section in sections]


def start_daemon(stack, folder, number, nodes):
    scenario = short_scenario(seed=number, config={"instrument": f"hplc-{number}"})
    bench = stack.enter_context(Bench(scenario, speed=SPEED, runs=RUNS))
    folder.mkdir()
    first, *others = [nodes[(number + step) % 3].url for step in range(3)]
    options = [word for url in (first, *others[:-1]) for word in ("--broker", url)]
    config = write_config(folder, bench.config)
    return stack.enter_context(Daemon(folder, "run", config, *options, broker=others[-1]))


def recorded_ids(daemon):
    for path in daemon.run_files:
        with RunFile(path) as run_file:
            peaks = [event.details for event in run_file.events("peak")]
            peaks += run_file.results()[0].run.to_dict()["peaks"]
        yield from (f"{peak['run_id']}/{peak['peak_id']}/{peak['grade']}" for peak in peaks)


def main(victim=0):
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        nodes = start_cluster(stack, folder)
        watcher = Subscriber(nodes[victim - 1].port, "peakwire/v1/+/peak", client_id="lims")
        stack.enter_context(watcher)
        daemons = [start_daemon(stack, folder / str(n), n, nodes) for n in range(DAEMONS)]
        wait_for(lambda: len(watcher.on("peak")) >= DAEMONS // 2, "the first peaks", 300)
        nodes[victim].kill()
        wait_for(lambda: all(len(d.results) == RUNS for d in daemons), "all runs", 600)
        assert all(daemon.stop() == 0 for daemon in daemons)
        expected = {peak_id for daemon in daemons for peak_id in recorded_ids(daemon)}
        received = [message["id"] for message in watcher.on("peak")]
        moved = sum("Cleared (broker)" in daemon.log for daemon in daemons)
    print(f"node {victim} killed: {moved} of {DAEMONS} daemons reconnected")
    print(
        f"{len(expected)} peak results, {len(expected - set(received))} lost, "
        f"{len(received) - len(set(received))} repeated"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--victim", type=int, choices=range(3), default=0)
    main(parser.parse_args().victim)
