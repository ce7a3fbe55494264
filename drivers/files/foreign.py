"""Files that are known but not read, each with the export that is."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

_EXPORT = "Export the signals as CSV or ANDI."
_LABSOLUTIONS = (
    "a Shimadzu LabSolutions data file (.lcd). In LabSolutions, export it as ASCII with its "
    "chromatograms, or as AIA (ANDI)."
)
_UNICORN = "In UNICORN's Evaluation, export the curves as CSV, ASCII or Excel."
_WATERS = "a Waters .raw run. Export the chromatogram from Empower as .arw, or as ANDI (netCDF)."
_MASS_SPECTRA = "mass spectra. Export the UV or RI chromatogram as CSV or ANDI."
_MAGIC = {
    b"\x11\x47\x11\x47": f"a UNICORN result (.res). {_UNICORN}",
    b"\x01\xa1F\0": f"a Thermo .raw file. {_EXPORT}",
    b"\x012\0\0": f"ChemStation's {_MASS_SPECTRA}",
    b"\x89HDF": "an HDF5 or netCDF-4 file. Export the signals as CSV or as ANDI in netCDF 3.",
}
_DOCUMENTS = {b"%PDF": "a PDF document", b"\x89PNG": "an image", b"\xff\xd8\xff": "an image"}
_SUFFIXES = {
    **dict.fromkeys((".lcd", ".gcd", ".qgd"), _LABSOLUTIONS),
    ".res": _MAGIC[b"\x11\x47\x11\x47"],
    ".raw": _WATERS,
}
_OMNISEC_PARTS = (".chrome_uflt", ".chromeenv", ".chromeuvd", ".chromeanalysis", ".noise")
_OPENLAB_PARTS = (".rx", ".amx", ".pmx", ".sqx", ".acaml", ".acmd", ".mfx", ".scml", ".it")
_XML_ROOT = re.compile(r"\s*(?:<\?xml.{0,200}?>|<(?:mzXML|mzML|indexedmzML|experiment)\b)", re.S)


def companion(path: Path, magic: bytes) -> str | None:
    """What a file is that lies beside runs and is surely none."""
    suffix = path.suffix.lower()
    if suffix in (".yaml", ".yml"):
        return "these are settings. Give them with --config or --sample."
    if suffix in _OMNISEC_PARTS:
        return "a part of an OMNISEC run. Name the run's .chrome_flt file."
    if suffix in _OPENLAB_PARTS:
        return "a part of an OpenLab result. Name the run's .dx file."
    kind = next((kind for start, kind in _DOCUMENTS.items() if magic.startswith(start)), None)
    return kind and f"unsupported format: {kind}. {_EXPORT}"


def of_binary(path: Path, magic: bytes) -> str | None:
    known = next((kind for start, kind in _MAGIC.items() if magic.startswith(start)), None)
    return known or (_SUFFIXES.get(path.suffix.lower()) if b"\0" in magic else None)


def of_compound(path: Path, data: bytes) -> str | None:
    """`None` for what may be a workbook. The names of a compound document's parts are UTF-16."""

    def holds(*names: str) -> bool:
        return any(name.encode("utf-16-le") in data for name in names)

    if holds("LSS Raw Data", "LC Raw Data", "PDA 3D Raw Data"):
        return _LABSOLUTIONS
    if holds("Workbook\0", "Book\0", "EncryptedPackage") or path.suffix.lower() == ".xls":
        return None
    return f"a compound document of unknown kind, and no Excel workbook. {_EXPORT}"


def of_archive(names: Collection[str]) -> str | None:
    """`None` for a workbook."""
    if any(name.startswith("xl/workbook.") for name in names):
        return None
    if any(re.search(r"(^|/)(Chrom\.\d|Result\.xml)", name, re.IGNORECASE) for name in names):
        return f"a UNICORN result archive. {_UNICORN}"
    return "a zip archive of unknown kind. Unpack it, and name the runs in it."


def of_folder(path: Path, names: Collection[str]) -> str | None:
    lower = {name.lower() for name in names}
    if "acqdata" in lower:
        return "an Agilent MassHunter run. In MassHunter, export the chromatogram as CSV."
    is_waters = path.suffix.lower() == ".raw" or {"_header.txt", "_functns.inf"} & lower
    return _WATERS if is_waters else None


def of_text(head: Sequence[str]) -> str | None:
    start = "".join(head[:10])[:2000]
    if start.startswith("##TITLE=") and "JCAMP" in start:
        return f"a JCAMP-DX file. {_EXPORT}"
    match = _XML_ROOT.match(start) and re.search(r"<(?:indexed)?(mzXML|mzML)\b", start)
    return f"an {match[1]} file of {_MASS_SPECTRA}" if match else None


def of_report(head: Sequence[str]) -> str | None:
    """XML that `of_text` does not know."""
    start = "".join(head[:10])[:2000]
    if not _XML_ROOT.match(start):
        return None
    if "wyatt.com" in start:
        return "an ASTRA report in XML, which holds no signals. Name the .afe8 file."
    return f"an XML document. {_EXPORT}"
