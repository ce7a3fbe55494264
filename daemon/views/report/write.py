"""Writing a report in the format that its name asks for."""

from pathlib import Path

from peakwire.daemon.offline.output import replacing, suffix_of
from peakwire.daemon.views.report.document import Document
from peakwire.daemon.views.report.html import page

SUFFIXES = (".html", ".pdf")


def write_document(document: Document, out: Path) -> None:
    is_pdf = suffix_of("The report", out, SUFFIXES) == ".pdf"
    with replacing(out) as draft, draft.open("wb") as file:
        if is_pdf:
            from peakwire.daemon.views.report.pdf import write_pdf

            write_pdf(document, file)
        else:
            file.write(page(document).encode(errors="replace"))
