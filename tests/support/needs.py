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

    def __init__(self, name, wine_lacks=None):
        self._name = name
        self._wine_lacks = wine_lacks

    def __getattr__(self, attribute):
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        need(not (UNDER_WINE and self._wine_lacks), f"{self._wine_lacks}, which Wine lacks")
        need(importlib.util.find_spec(self._name.partition(".")[0]), self._name)
        return getattr(importlib.import_module(self._name), attribute)


jsonschema, openpyxl, pandas, pypdf = map(Tool, ("jsonschema", "openpyxl", "pandas", "pypdf"))
netCDF4 = Tool("netCDF4", wine_lacks="the C runtime's feholdexcept for netCDF4")
playwright = Tool("playwright.sync_api")
