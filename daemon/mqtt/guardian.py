"""A small process that keeps nats-server running for as long as the daemon lives.

It reads the server's configuration as one line of JSON, then waits for its input to close.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

POLL_S = 0.5


def serve_once(program: str, settings: dict[str, Any], stop: threading.Event) -> None:
    # A store left by a killed server can keep the next one from starting.
    with tempfile.TemporaryDirectory(prefix="peakwire-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "nats.conf")
        whole = settings | {"jetstream": {"store_dir": folder}}
        path.write_text(json.dumps(whole, ensure_ascii=False), encoding="utf-8")
        server = subprocess.Popen(
            [program, "--config", str(path)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # On Windows, Ctrl-Break reaches every process on the console, whatever its group.
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        try:
            while not stop.wait(POLL_S) and server.poll() is None:
                pass
        finally:
            server.kill()
            server.wait()


def main() -> None:
    settings = json.loads(sys.stdin.readline())
    stop = threading.Event()
    # A service manager signals every process at once, and the daemon still needs its broker.
    signal.signal(signal.SIGTERM, lambda *_: None)

    def wait_for_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop.set()

    threading.Thread(target=wait_for_parent, daemon=True).start()
    while not stop.is_set():
        serve_once(sys.argv[1], settings, stop)


if __name__ == "__main__":
    main()
