// The large numbers: of the slice that is eluting, else of the chosen peak.

import { div, fill, span } from "../dom.js";
import { minutes, significant } from "../format.js";

const MOST_READOUTS = 4;

function readout(label, { value, unit = "", note = "", tone = "" }) {
  const className = /^[\d-]/.test(value) ? "value" : `value words ${tone}`;
  const shown = [span(className, value), span("unit", unit)];
  return div(
    "card readout",
    div("soft", label),
    div("", shown),
    div(note.includes("⚠") ? "note warn" : "note", note || "\u00a0"),
  );
}

function purityOf({ purity_angle_deg: angle, purity_threshold_deg: threshold }) {
  if (angle === undefined) return {};
  if (threshold === undefined) return { value: angle.toFixed(2), unit: "° spectral angle" };
  const note = `angle ${angle.toFixed(2)}°, threshold ${threshold.toFixed(2)}°`;
  if (angle > threshold) return { value: "⚠ Spectrum changing", tone: "warn", note };
  return { value: "✓ No impurity detected", tone: "good", note };
}

function ofSlice(slice) {
  const note = `eluting now, at ${minutes(slice.time_s)} min`;
  const number = (value, factor, unit) =>
    value === undefined ? {} : { value: significant(value * factor, 3), unit, note };
  return {
    "Molar mass": number(slice.m_g_mol, 1e-3, "kg/mol"),
    "Mass by column": number(slice.column_m_g_mol, 1e-3, "kg/mol"),
    "dn/dc": number(slice.dndc_measured_ml_g, 1, "mL/g"),
    "Spectral purity": purityOf(slice),
    Concentration:
      slice.c_g_ml < 1e-4 ? number(slice.c_g_ml, 1e6, "µg/mL") : number(slice.c_g_ml, 1e3, "mg/mL"),
    Absorbance: number(slice.uv_mau, 1, "mAU"),
  };
}

/** Only what has a value is shown, so a rig is not told of detectors that it lacks. */
export function drawReadouts(element, slice, peak, isRunning, stated_ml_g) {
  const isEluting =
    slice && (slice.m_g_mol ?? slice.column_m_g_mol ?? slice.purity_angle_deg) !== undefined;
  const known = { ...(isEluting ? ofSlice(slice) : peak?.readouts) };
  const hasMass = (known["Molar mass"] ?? known["Molar mass, Mw"])?.value;
  if (known["dn/dc"]?.value)
    known["dn/dc"] = { ...known["dn/dc"], note: `measured, ${known["dn/dc"].note}` };
  else if (hasMass && stated_ml_g)
    known["dn/dc"] = { value: significant(stated_ml_g, 4), unit: "mL/g", note: "as stated" };
  const values = Object.entries(known);
  const shown = values.filter(([, { value }]) => value).slice(0, MOST_READOUTS);
  // During a run the row keeps its place, so that the plot does not jump.
  const waiting = isRunning && [readout("Waiting for a peak", { value: "–", tone: "soft" })];
  element.hidden = shown.length === 0 && !waiting;
  fill(element, shown.length ? shown.map(([label, value]) => readout(label, value)) : waiting);
}
