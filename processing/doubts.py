"""Groups of fields that stand or fall together, and which of them a peak's flags put in doubt."""

from collections.abc import Iterable, Mapping

Doubts = Mapping[str, tuple[str, ...]]
"""For each flag, the fields that it always puts in doubt. Most flags put none."""

SPREAD = ("mn_g_mol", "mz_g_mol", "dispersity", "conformation_slope")
"""What hangs on the ratio of the detectors in each slice, and not only on their areas."""
MOLAR_MASS = ("mw_g_mol", "mp_g_mol", "protein_mass_g_mol", "conjugate_mass_g_mol", *SPREAD)
SIZE = ("rg_nm", "diameter_nm", "conformation_slope")
SHARES = ("mass_fraction", "recovery", "aggregate_fraction")
AMOUNT = ("mass_ug", *SHARES)
COMPOSITION = ("modifier_fraction", "modifier_units", "conjugate_mass_g_mol")
INCREMENTS = ("dndc_measured_ml_g", "extinction_measured_ml_mg_cm")


def doubtful_fields(
    fields: Mapping[str, object], flags: Iterable[str], table: Doubts, measured: Iterable[str] = ()
) -> tuple[str, ...]:
    """Those of `fields` with a value that a flag names in `table`, or that were `measured` so."""
    named = {*measured, *(name for flag in flags for name in table.get(flag, ()))}
    return tuple(sorted(name for name in named if fields.get(name) is not None))
