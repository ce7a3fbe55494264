"""Agilent OpenLab CDS 2 (.dx): a zip archive of signals and spectra, and a list of them."""

import html
import re
from pathlib import PurePath

from peakwire.drivers.files.tables.builder import Builder
from peakwire.drivers.files.vendors import agilent

MANIFEST = "injection.acmd"
MAX_MANIFEST_BYTES = 4 * 2**20
_SIGNALS = (".uv", ".ch")


def read(builder: Builder) -> None:
    from peakwire.config.archive import check_size, open_archive, unpacked

    with open_archive(builder.path) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith(_SIGNALS)]
        if archive.getinfo(MANIFEST).file_size > MAX_MANIFEST_BYTES:
            raise builder.error(f"{MANIFEST} is past the limit of {MAX_MANIFEST_BYTES:,} bytes.")
        check_size(archive, names, builder.path)
        counts = read_manifest(builder, b"".join(unpacked(archive, MANIFEST)))
        order = {trace: index for index, trace in enumerate(counts)}
        for name in sorted(names, key=lambda name: order.get(PurePath(name).stem, len(order))):
            if next(unpacked(archive, name), b"").startswith(agilent.MAGIC):
                data = b"".join(unpacked(archive, name))
                agilent.read(builder, name, data, counts.get(PurePath(name).stem))
            else:
                builder.warn(f"{name} is empty, damaged or of an unknown version: left out.")


def read_manifest(builder: Builder, data: bytes) -> dict[str, int]:
    """Keeps the sample and its time. Gives each trace's count: spectra, then signals by name."""
    head, *signals = data.decode("utf-8", errors="replace").split("<Signal>")
    builder.name_sample(_element(head, "SampleName"))
    builder.date_injection(_element(head, "RunDateTime"))
    counts = {}
    for signal in sorted(signals, key=lambda signal: _element(signal, "ChannelName")):
        count = _element(signal, "NumberOfValues")
        counts[_element(signal, "TraceId")] = int(count) if count.isdecimal() else 0
    return counts


def _element(xml: str, name: str) -> str:
    """By pattern, since an XML parser would expand a file's own entities."""
    match = re.search(rf"<{name}>([^<]{{0,1000}})</{name}>", xml)
    return html.unescape(match[1]) if match else ""
