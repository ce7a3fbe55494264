description: An antibody on a rig with UV alone, whose column wears out from run to run
speed: 10
injection_interval_s: 630
widening_per_run: 0.15
rig:
  flow_ml_min: 0.5
  cells:
    - {detector: uv}
  uv: {noise_mau: 0.02, drift_mau_h: 0.5}
species:
  - {name: dimer, apex_s: 300, sigma_s: 6, mass_ug: 1.5, molar_mass_g_mol: 296000,
     extinction_ml_mg_cm: 1.4}
  - {name: antibody, apex_s: 354, sigma_s: 5.5, mass_ug: 47.5, molar_mass_g_mol: 148000,
     extinction_ml_mg_cm: 1.4}
  - {name: Fab, apex_s: 442, sigma_s: 6, mass_ug: 1.0, molar_mass_g_mol: 48000,
     extinction_ml_mg_cm: 1.4}
config:
  instrument: demo
  flow_ml_min: 0.5
  run: {length_s: 600}
  sample: {name: IgG}
  peaks:
    named:
      - {name: dimer, start_s: 280, end_s: 320}
      - {name: antibody, start_s: 335, end_s: 375, main: true}
      - {name: Fab, start_s: 420, end_s: 465}
  column:
    standards:
      - {name: thyroglobulin, volume_ml: 1.97, mass_g_mol: 670000}
      - {name: gamma globulin, volume_ml: 2.90, mass_g_mol: 158000}
      - {name: ovalbumin, volume_ml: 3.75, mass_g_mol: 44000}
      - {name: myoglobin, volume_ml: 4.35, mass_g_mol: 17000}
  checks:
    - {field: plates, peak: antibody, min: 2600}
    - {field: resolution, peak: antibody, min: 1.5}
    - {field: hmw_percent, max: 5}
  devices:
    uv:
      driver: lines
      rate_hz: 2
      columns: [time_ms, uv_280_mau, inject]
