"""The Zimm plot of a concentration series, as one page that needs no network."""

from html import escape

import numpy as np
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from peakwire.daemon.views.terminal.batch import batch_notes, batch_rows
from peakwire.processing.mass.batch.analysis import BatchAnalysis
from peakwire.processing.signals import FloatArray

_GREY = "#9aa3ad"
_BLACK = "#1c2128"
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<style>
body {{ font: 15px system-ui, sans-serif; color: #1c2128; max-width: 60rem; margin: 2rem auto }}
th {{ text-align: left; padding-right: 2rem; font-weight: 600 }}
</style></head>
<body><h1>{title}</h1><table>{rows}</table>{plot}{notes}</body></html>
"""


def zimm_page(analysis: BatchAnalysis) -> str:
    result = analysis.result
    rows = (f"<tr><th>{escape(name)}<td>{escape(value)}" for name, value in batch_rows(result))
    return _PAGE.format(
        title=escape(f"Zimm plot: {result.name}"),
        rows="".join(rows),
        plot=_figure(analysis).to_html(full_html=False, config={"displaylogo": False}),
        notes="".join(f"<p>{escape(note)}</p>" for note in batch_notes(result)),
    )


def _figure(analysis: BatchAnalysis) -> go.Figure:
    grid, surface = analysis.grid, analysis.surface
    spread = float(f"{1 / grid.c_g_ml.max():.1g}")
    across = grid.x + spread * grid.c_g_ml[:, None]
    fitted_x = grid.x[grid.used.any(axis=0)]
    x, c = np.linspace(0, fitted_x.max(), 40), np.array([0.0, grid.c_g_ml.max()])
    figure = go.Figure()
    for at_x in fitted_x:
        heights = surface.kc_over_r(c, np.array([at_x]))[:, 0]
        _add_line(figure, at_x + spread * c, heights, "#dde1e6")
    colours = sample_colorscale("Viridis", np.linspace(0, 0.85, len(grid.c_g_ml)).tolist())
    for row, (c_g_ml, colour) in enumerate(zip(grid.c_g_ml, colours, strict=True)):
        _add_line(figure, x + spread * c_g_ml, surface.kc_over_r(c_g_ml[None], x)[0], colour)
        used = grid.used[row]
        figure.add_scatter(
            x=across[row, used].tolist(),
            y=grid.kc_over_r[row, used].tolist(),
            text=[f"{angle:g}°" for angle in analysis.angles_deg[used]],
            name=f"{1000 * c_g_ml:.4g} mg/mL",
            mode="markers",
            marker={"color": colour, "size": 7},
        )
    _add_line(figure, x, surface.kc_over_r(c[:1], x)[0], _BLACK, "c = 0", "solid")
    _add_line(figure, spread * c, surface.kc_over_r(c, x[:1])[:, 0], _BLACK, "θ = 0", "dash")
    figure.add_scatter(
        x=across[~grid.used].tolist(),
        y=grid.kc_over_r[~grid.used].tolist(),
        name="left out",
        mode="markers",
        marker={"color": _GREY, "symbol": "x-thin-open"},
    )
    # The readings of a dead angle would squeeze all the others into a line.
    shown = np.append(grid.kc_over_r[grid.used], surface.inverse_mass)
    margin = 0.15 * np.ptp(shown) + 0.01 * shown.max()
    figure.update_layout(
        template="simple_white",
        height=600,
        xaxis={"title": f"sin²(θ/2) + {spread:g} mL/g × c", "rangemode": "tozero"},
        yaxis={
            "title": "Kc/R (mol/g)",
            "range": [shown.min() - margin, shown.max() + margin],
            "exponentformat": "power",
        },
    )
    return figure


def _add_line(
    figure: go.Figure,
    x: FloatArray,
    y: FloatArray,
    colour: str,
    name: str = "",
    dash: str = "solid",
) -> None:
    figure.add_scatter(
        x=x.tolist(),
        y=y.tolist(),
        name=name,
        mode="lines",
        line={"color": colour, "dash": dash, "width": 2 if name else 1},
        showlegend=bool(name),
        hoverinfo="skip",
    )
