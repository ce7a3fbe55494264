"""Things a test needs that a user's machine may lack."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
UNDER_WINE = sys.platform == "win32" and "WINEPREFIX" in os.environ


def need(present, what):
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(f"CI must have {what}")
    pytest.skip(f"needs {what}")


class Tool:
    """A library that only checks ours. A test that uses it is skipped where it is missing."""

    def __init__(self, name):
        self._name = name

    def __getattr__(self, attribute):
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        need(importlib.util.find_spec(self._name.partition(".")[0]), self._name)
        return getattr(importlib.import_module(self._name), attribute)


jsonschema, netCDF4, openpyxl, pandas, pypdf = map(
    Tool, ("jsonschema", "netCDF4", "openpyxl", "pandas", "pypdf")
)
playwright = Tool("playwright.sync_api")


def need_signals():
    need(sys.platform != "win32", "POSIX signals: Wine has no console to carry Ctrl-C")
