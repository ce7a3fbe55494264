"""A real daemon in its own process, and a short simulated run to feed it."""

import json
import re
import signal
import subprocess
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import psutil
import yaml

from peakwire.simulators.bench import Bench
from peakwire.simulators.scenario import load_scenario
from tests.support.brokers import Broker, Subscriber, wait_for
from tests.support.cli import PEAKWIRE, send_signal, signalled

MASS_G_MOL = 150_000
APEX_S = 60
LENGTH_S = 110
SPEED = 25


def short_scenario(**changes):
    """One protein, seen by LS and RI on one digitiser."""
    protein = {"apex_s": APEX_S, "sigma_s": 4, "mass_ug": 20, "molar_mass_g_mol": MASS_G_MOL}
    scenario = load_scenario("bsa").changed(
        species=[protein],
        solvent_peaks=[],
        injection_interval_s=LENGTH_S + 10,
        rig={"ls": {"burst_per_cm": 0}},
        config={"instrument": "rig", "run": {"length_s": LENGTH_S}, "devices": {"dad": None}},
    )
    return scenario.changed(**changes)


def write_config(folder, config):
    path = folder / "rig.yaml"
    path.write_text(yaml.safe_dump(config | {"spare_dir": "spare"}), encoding="utf-8")
    return path


class Daemon:
    """`peakwire run|demo|replay`, with its data in `folder`/data."""

    def __init__(self, folder, *arguments, broker=None, program=PEAKWIRE, dashboard=False):
        self.data = folder / "data"
        self._folder = folder
        self._command = [
            *signalled(program),
            *map(str, arguments),
            "--data",
            str(self.data),
            "--json",
        ]
        self._command += ["--broker", broker] if broker else ["--set", "mqtt.listen_port=0"]
        self._command += ["--set", "dashboard.port=0"] if dashboard else ["--no-dashboard"]

    def __enter__(self):
        self._folder.mkdir(exist_ok=True)
        with (self._folder / "out").open("wb") as out, (self._folder / "err").open("wb") as err:
            self.process = psutil.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=out, stderr=err, cwd=self._folder
            )
        return self

    def __exit__(self, *failure):
        self.kill()
        if failure[0]:
            print(self.log)

    @property
    def log(self):
        return (self._folder / "err").read_text(encoding="utf-8")

    @property
    def results(self):
        text = (self._folder / "out").read_text(encoding="utf-8")
        return [json.loads(line) for line in text.split("\n")[:-1]]

    @property
    def run_files(self):
        return sorted(self.data.glob("*.peakwire"))

    def broker_port(self):
        found = wait_for(lambda: re.search(r"mqtt://127.0.0.1:(\d+)", self.log), "the broker")
        return int(found[1])

    def wait(self, timeout_s=120):
        code = self.process.wait(timeout_s)
        assert "Traceback" not in self.log
        return code

    def stop(self, number=signal.SIGTERM):
        send_signal(self.process, number)
        return self.wait()

    def kill(self):
        if self.process.poll() is None:
            self.process.kill()
            self.process.wait()


@contextmanager
def lab(folder, scenario=None, runs=1, kind="nats", speed=SPEED, options=(), **daemon_options):
    """A broker, a subscriber, simulated devices and a daemon. With `runs=0` nothing is injected."""
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(kind, folder))
        subscriber = stack.enter_context(Subscriber(broker.port))
        bench = stack.enter_context(Bench(scenario or short_scenario(), speed=speed, runs=runs))
        config = write_config(folder, bench.config)
        daemon = Daemon(folder, "run", config, *options, broker=broker.url, **daemon_options)
        stack.enter_context(daemon)
        yield SimpleNamespace(
            broker=broker, subscriber=subscriber, bench=bench, config=config, daemon=daemon
        )


def sample_peaks(run):
    return [peak for peak in run["peaks"] if peak["kind"] == "sample"]


def main_peak(run):
    return max(sample_peaks(run), key=lambda peak: peak.get("mass_ug", 0))


def wait_until_run_time(subscriber, time_s):
    wait_for(lambda: any(m["time_s"] > time_s for m in subscriber.on("live")), f"{time_s} s")
