"""What a column calibration says of a slice and of a peak."""

from peakwire.processing.models import Result

FLAGS: dict[str, str] = {
    "outside_calibration": "A part of the peak elutes beyond the column's standards, where the "
    "curve is a guess. Add standards, or narrow the limits.",
    "column_tails": "A column mass hangs on the peak's faint ends, so the baseline or the limits "
    "move it by over 10%. Check both, or inject more.",
    "column_curve_rises": "The column's curve does not fall all along its range. Calibrate again "
    "with a lower degree.",
    "column_needs_flow": "Column masses take the flow. Set flow_ml_min.",
    "no_flow_marker": "The flow marker was not found, so the column masses are not corrected for "
    "the flow. Check column.marker.",
}
COLUMN_AVERAGES = ("column_mn_g_mol", "column_mw_g_mol", "column_mz_g_mol")
COLUMN_MASSES = (*COLUMN_AVERAGES, "column_mp_g_mol")


class ColumnSlice(Result):
    column_m_g_mol: float | None = None
    """Left out beyond the calibrated range."""


class ColumnResult(Result):
    column_mn_g_mol: float | None = None
    column_mn_g_mol_u95: float | None = None
    column_mw_g_mol: float | None = None
    column_mw_g_mol_u95: float | None = None
    column_mz_g_mol: float | None = None
    column_mz_g_mol_u95: float | None = None
    column_mp_g_mol: float | None = None
    """At the apex."""
    column_mp_g_mol_u95: float | None = None
    column_dispersity: float | None = None
    column_outside_percent: float | None = None
    """The share of the peak's area that lies beyond the calibrated range."""
    column_distribution_g_mol: tuple[float, ...] = ()
    column_distribution_differential: tuple[float, ...] = ()
    """dw / dlog10 M at each of `column_distribution_g_mol`."""
    partition_coefficient: float | None = None
    """Kav = (V - void) / (total - void) at the apex."""
    ls_to_column_ratio: float | None = None
    """Mw from LS over Mw from the column: under 1 for what is less compact than the standards."""
