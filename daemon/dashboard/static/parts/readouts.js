// The large numbers: of the slice that is eluting, else of the chosen peak.

import { div, fill, span } from "../dom.js";
import { minutes, significant } from "../format.js";

function readout(label, { value, unit = "", note = "", tone = "" }) {
  const className = /^[\d-]/.test(value ?? "0") ? "value" : `value words ${tone}`;
  const shown = value ? [span(className, value), span("unit", unit)] : span("value soft", "–");
  return div("card readout", div("soft", label), div("", shown), div("note", note || "\u00a0"));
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
    "dn/dc": number(slice.dndc_measured_ml_g, 1, "mL/g"),
    "Spectral purity": purityOf(slice),
    Concentration:
      slice.c_g_ml < 1e-4 ? number(slice.c_g_ml, 1e6, "µg/mL") : number(slice.c_g_ml, 1e3, "mg/mL"),
  };
}

export function drawReadouts(element, slice, peak) {
  const isEluting = slice && (slice.m_g_mol ?? slice.purity_angle_deg) !== undefined;
  const values = isEluting ? ofSlice(slice) : (peak?.readouts ?? ofSlice({ time_s: 0 }));
  fill(
    element,
    Object.entries(values).map(([label, value]) => readout(label, value)),
  );
}
