"""The settings that an ASTRA experiment carries, in the shape of the configuration."""

from typing import Any

import numpy as np

from peakwire.drivers.files.astra.database import Database, Row, number, text
from peakwire.drivers.files.tables.builder import Builder

_FUSED_SILICA_INDEX = 1.4563
_CHECKED_INSTRUMENT, _THF_INDEX = "WTreosProfile", 1.402
_CAUCHY_MODEL = 9
_ROOM_TEMPERATURE_C = 25.0


def read_flow(builder: Builder, database: Database) -> None:
    flow_ml_min = number(database.first("WGenericPumpProfile"), "m_dFlowRate") or number(
        database.first("WBasicCollectionProcedure"), "pumpFlowRate"
    )
    if flow_ml_min > 0:
        builder.constants["flow_ml_min"] = flow_ml_min
    else:
        builder.warn("it states no flow rate. Set flow_ml_min.")


def read_sample(builder: Builder, database: Database) -> None:
    """Not the injected mass: it is often a template's, and would pass for a poor recovery."""
    profile = database.first("WInjectedSampleProfile")
    builder.name_sample(text(profile, "m_sName"))
    if collected := text(database.first("WExperimentData"), "m_CollectionTime"):
        builder.date_injection(f"{collected} UTC")
    sample = builder.constants.setdefault("sample", {})
    dndc_ml_g = number(profile, "m_dDNDC")
    peaks = [row for row in database.rows("WPeakRange") if number(row, "rangeNumber") >= 1]
    others = {number(row, "m_dDNDC") for row in peaks} - {0.0, dndc_ml_g}
    if others:
        builder.warn(
            f"the sample's dn/dc is {dndc_ml_g:g} mL/g, but a peak in ASTRA has {max(others):g}. "
            "The sample's is used; set sample.dndc_ml_g to change it."
        )
    if dndc_ml_g:
        sample["dndc_ml_g"] = dndc_ml_g
    if (extinction := number(profile, "m_dUVExtinctionCoefficient")) > 0:
        sample["extinction_ml_mg_cm"] = extinction / 1000
    if a2 := number(profile, "m_dA2"):
        builder.constants["mass"] = {"a2_mol_ml_g2": a2}


def read_evaluation(builder: Builder, database: Database) -> None:
    """ASTRA's limits and baselines, moved from the LS detector's times to the first detector's."""
    delay_ml = builder.constants.get("detectors", {}).get("ls", {}).get("delay_ml", 0.0)
    lead_s = 60 * delay_ml / builder.constants.get("flow_ml_min", np.inf)

    def seconds(row: Row, column: str) -> float:
        return max(60 * number(row, column) - float(lead_s), 0.0)

    peaks = [row for row in database.rows("WPeakRange") if number(row, "rangeNumber") >= 1]
    builder.vendor_peaks_s = [(seconds(r, "rangeStart"), seconds(r, "rangeEnd")) for r in peaks]
    # Each signal has its own. The span that they share is baseline in all of them.
    lines = [(seconds(r, "m_dX1"), seconds(r, "m_dX2")) for r in database.rows("WBaseline")]
    if lines := [(start_s, end_s) for start_s, end_s in lines if start_s < end_s]:
        builder.offer_baseline(max(s for s, _ in lines), min(s for _, s in lines))


def read_optics(builder: Builder, database: Database, instrument: str) -> dict[str, Any]:
    """The LS detector's wavelength and constant; the solvent's index goes to `builder`."""
    profile = database.first(instrument)
    wavelength_nm = number(profile, "m_dWavelength")
    constant = number(profile, "m_dCalibrationConstant")
    if not 100 < wavelength_nm < 2000 or constant <= 0:
        builder.warn("it has no LS calibration. Set detectors.ls in a configuration.")
        return {}
    index = _solvent_index(builder, database, wavelength_nm, profile)
    builder.constants["solvent"] = {"refractive_index": index}
    factor = builder.settings.astra_cell_factor or cell_factor(index)
    # The factor knows the solvent by its index alone.
    checked = instrument == _CHECKED_INSTRUMENT and abs(index - _THF_INDEX) < 0.01
    if builder.settings.astra_cell_factor is None and not checked:
        builder.warn(
            f"ASTRA does not store its cell factor; {factor:.4f} was computed. That is checked "
            "for a miniDAWN's fused silica cell in THF, and unverified for other cells and "
            "solvents. Check a standard, and set files.astra_cell_factor."
        )
    return {"wavelength_nm": wavelength_nm, "rayleigh_per_volt": constant * factor}


def cell_factor(solvent_index: float) -> float:
    """n_solvent * n_glass / T, with T the Fresnel transmission of the cell's three faces."""

    def transmission(index: float) -> float:
        return 1 - ((_FUSED_SILICA_INDEX - index) / (_FUSED_SILICA_INDEX + index)) ** 2

    faces = transmission(1.0) * transmission(solvent_index) ** 2
    return solvent_index * _FUSED_SILICA_INDEX / faces


def _solvent_index(builder: Builder, database: Database, wavelength_nm: float, ls: Row) -> float:
    solvent = database.first("WSolventProfile")
    stored = database.floats(solvent, "m_vRefractiveIndexModelParameters")
    terms: list[float] = np.pad(stored[:5], (0, 5))[:5].tolist()
    known = number(solvent, "m_nRefractiveIndexModel") == _CAUCHY_MODEL
    index = terms[0]
    if known:
        temperature_c = number(ls, "m_dTemperature") or _ROOM_TEMPERATURE_C
        powers = [(wavelength_nm / 1000) ** -power for power in (2, 4, 6)]
        index += sum(term * power for term, power in zip(terms[1:4], powers, strict=True))
        index -= terms[4] * temperature_c
    if not 1.2 < index < 1.8:
        index, known = 1.333, False
    if not known:
        builder.warn(
            f"its solvent model is unknown, so the refractive index is taken as {index:.4f}. "
            "Check it, and set solvent.refractive_index and files.astra_cell_factor."
        )
    return index


def read_cells(builder: Builder, database: Database, instruments: dict[str, str]) -> None:
    """Each detector's delay and broadening. `instruments` gives the profile class of each."""
    volumes_ml = _volumes_ml(database)
    placed = [volumes_ml[name] for name in instruments.values() if name in volumes_ml]
    for detector, instrument in instruments.items():
        cell = builder.constants.setdefault("detectors", {}).setdefault(detector, {})
        if instrument in volumes_ml:
            cell["delay_ml"] = volumes_ml[instrument] - min(placed)
        elif len(instruments) > 1:
            builder.warn(f"it lacks the volume to one detector. Set detectors.{detector}.delay_ml.")
        profile = database.first(instrument)
        if number(profile, "m_bEnableBandBroadening"):
            cell["broadening"] = {
                "sigma_ul": abs(number(profile, "m_dInstrumentalTerm")),
                "tau_ul": abs(number(profile, "m_dMixingTerm")),
            }


def _volumes_ml(database: Database) -> dict[str, float]:
    """The volume from the start of the flow path to each instrument."""
    links = {
        text(row, "m_sSourceInstrument"): row for row in database.rows("WFluidConnectionProfile")
    }
    destinations = {text(row, "m_sDestinationInstrument") for row in links.values()}
    instrument = next((source for source in links if source not in destinations), "")
    volumes_ml = {instrument: 0.0}
    while link := links.pop(instrument, None):
        volume_ml = volumes_ml[instrument] + number(link, "m_dInterdetectorVolume")
        instrument = text(link, "m_sDestinationInstrument")
        volumes_ml[instrument] = volume_ml
    return volumes_ml
