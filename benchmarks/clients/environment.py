"""A throwaway environment for other people's clients."""

import shutil
import subprocess
import sys


def install(folder, packages, packages_without_dependencies):
    python = folder / "bin" / "python"
    if shutil.which("uv"):
        create = ["uv", "venv", "-q", "-p", sys.executable, folder]
        pip = ["uv", "pip", "install", "-q", "-p", python]
    else:
        create = [sys.executable, "-m", "venv", folder]
        pip = [python, "-m", "pip", "install", "-q"]
    for command in (create, [*pip, *packages], [*pip, "--no-deps", *packages_without_dependencies]):
        subprocess.run(command, check=True)
    return python
