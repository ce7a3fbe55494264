"""The Zimm plot of a concentration series."""

import numpy as np

from peakwire.daemon.views.chart import Chart, Curve, Section, charts
from peakwire.daemon.views.report.document import Document, Part, Warnings
from peakwire.daemon.views.terminal.batch import batch_notes, batch_rows
from peakwire.processing.mass.batch.analysis import BatchAnalysis


def zimm_document(analysis: BatchAnalysis) -> Document:
    result = analysis.result
    facts = Section(title="", rows=batch_rows(result))
    part = Part("", [facts, zimm_chart(analysis), Warnings(batch_notes(result))])
    return Document(f"Zimm plot: {result.name}", [part])


def zimm_chart(analysis: BatchAnalysis) -> Chart:
    grid, fitted = analysis.grid, analysis.surface.kc_over_r
    spread = float(f"{1 / grid.c_g_ml.max():.1g}")
    across = grid.x + spread * grid.c_g_ml[:, None]
    fitted_x = grid.x[grid.used.any(axis=0)]
    x, c = np.linspace(0, fitted_x.max(), 40), np.array([0.0, grid.c_g_ml.max()])
    curves = [
        Curve(x=at_x + spread * c, y=fitted(c, at_x[None])[:, 0], style="reference", width=0.5)
        for at_x in fitted_x
    ]
    for row, (c_g_ml, used) in enumerate(zip(grid.c_g_ml, grid.used, strict=True)):
        points = Curve(
            name=f"{1000 * c_g_ml:.4g} mg/mL",
            x=across[row, used],
            y=grid.kc_over_r[row, used],
            labels=[f"{angle:g}°" for angle in analysis.angles_deg[used]],
            style="points",
            colour=row,
        )
        line = Curve(x=x + spread * c_g_ml, y=fitted(c_g_ml[None], x)[0], colour=row, width=1)
        curves += [line, points]
    curves += [
        Curve(name="c = 0, θ = 0", x=x, y=fitted(c[:1], x)[0], style="reference", width=2.5),
        Curve(x=spread * c, y=fitted(c, x[:1])[:, 0], style="reference", width=2.5),
        Curve(
            name="Left out", x=across[~grid.used], y=grid.kc_over_r[~grid.used], style="excluded"
        ),
    ]
    # The readings of a dead angle would squeeze all the others into a line.
    shown = np.append(grid.kc_over_r[grid.used], analysis.surface.inverse_mass)
    margin = 0.15 * np.ptp(shown) + 0.01 * shown.max()
    chart = Chart(
        title="Kc/R against angle and concentration",
        x_title=f"sin²(θ/2) + {spread:g} mL/g × c",
        y_title="Kc/R (mol/g)",
        traces=curves,
        y_range=(shown.min() - margin, shown.max() + margin),
        large=True,
    )
    return charts([chart])[0]
