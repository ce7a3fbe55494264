"""The real `peakwire` program, in its own process."""

import json
import subprocess
import sys

PEAKWIRE = [sys.executable, "-m", "peakwire.daemon"]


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
