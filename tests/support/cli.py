"""The real `peakwire` program, in its own process."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

PEAKWIRE = [sys.executable, "-m", "peakwire.daemon"]
RELAYS_SIGNALS = sys.platform == "win32"
"""Windows has no signal for one process, and Wine no console to carry Ctrl-C or Ctrl-Break."""
_SIGNAL_RELAY = """
import os, pathlib, signal, tempfile, threading, time
def relay_signals(request=pathlib.Path(tempfile.gettempdir(), f"peakwire-signal-{os.getpid()}")):
    while not time.sleep(0.1):
        if request.exists():
            number = int(request.read_bytes())
            request.unlink()
            signal.raise_signal(number)
threading.Thread(target=relay_signals, daemon=True).start()
"""


def peakwire(*arguments, cwd=None, timeout=150):
    command = [*PEAKWIRE, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, encoding="utf-8", cwd=cwd, timeout=timeout, check=False
    )


def peakwire_json(*arguments, **options):
    """The objects that a successful command prints with --json."""
    done = peakwire(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def program_with(preamble):
    """peakwire, after `preamble` has rigged the process."""
    return [sys.executable, "-c", f"{preamble}\nfrom peakwire.daemon.cli.main import main\nmain()"]


def signalled(program):
    """The same program, such that `send_signal` reaches it."""
    if not RELAYS_SIGNALS:
        return program
    *python, code = program_with("") if program is PEAKWIRE else program
    return [*python, _SIGNAL_RELAY + code]


def send_signal(process, number):
    if not RELAYS_SIGNALS:
        process.send_signal(number)
    elif process.poll() is None:
        request = Path(tempfile.gettempdir(), f"peakwire-signal-{process.pid}")
        request.with_suffix(".new").write_bytes(b"%d" % number)
        request.with_suffix(".new").replace(request)
