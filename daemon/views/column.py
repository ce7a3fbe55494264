"""A column's calibration curve as a chart."""

from typing import Final

import numpy as np

from peakwire.daemon.views.chart import Chart, Curve
from peakwire.processing.column.curve import curve_of
from peakwire.processing.column.settings import ColumnCalibration

_POINTS = 200
_STYLES: Final = ("points", "excluded")


def calibration_chart(calibration: ColumnCalibration) -> Chart:
    """The standards and the curve, with each standard's errors on the right axis."""
    curve = curve_of(calibration)
    fits = curve.standard_fits()
    volume_ml = np.linspace(*curve.range_ml, _POINTS)
    apexes_ml = [fit.standard.volume_ml for fit in fits]
    errors = {
        "Residual": [fit.residual_percent for fit in fits],
        "Error when left out": [f.left_out_percent for f in fits if f.left_out_percent is not None],
    }
    reach = 1.2 * max(5.0, *(abs(error) for values in errors.values() for error in values))
    traces = [
        Curve(
            name=f"Degree {curve.degree}",
            x=volume_ml.tolist(),
            y=(10 ** curve.standard_log_mass(volume_ml)).tolist(),
            colour=0,
        ),
        Curve(
            name="Standards",
            x=apexes_ml,
            y=[fit.standard.mass_g_mol for fit in fits],
            style="points",
            colour=0,
        ),
        Curve(x=curve.range_ml, y=(0.0, 0.0), style="reference", right=True),
    ]
    traces += [
        Curve(name=name, x=apexes_ml, y=values, style=style, colour=1, right=True)
        for (name, values), style in zip(errors.items(), _STYLES, strict=True)
        if values
    ]
    return Chart(
        title="Column calibration",
        x_title="Retention time (min)" if calibration.assumed_flow_ml_min else "Volume (mL)",
        y_title="Molar mass (g/mol)",
        traces=traces,
        y_log=True,
        right_title="Error in mass (%)",
        right_range=(-reach, reach),
        large=True,
    )
