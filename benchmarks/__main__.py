"""Every benchmark of docs/performance.md, one after another: python -m benchmarks [NAME...]."""

import subprocess
import sys

NAMES = [
    "latency",
    "heavy",
    "drivers",
    "analyze",
    "many_files",
    "startup",
    "files",
    "review",
    "kills",
    "sequences",
    "soak",
    "cluster",
]

failed = []
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
