# Written by `peakwire calibrate`. The last section says where each value came from.
flow_ml_min: 0.8
solvent: {refractive_index: 1.333}
detectors:
  ls:
    delay_ml: 0.121811
    broadening: {sigma_ul: 21.782, tau_ul: 34.984}
    wavelength_nm: 505.0
    angles_deg: [10.0, 90.0, 170.0]
    rayleigh_per_volt: 1.99998e-05
    normalisation: [0.310007, 1.0, 0.439989]
  uv:
    delay_ml: 0.0
    broadening: {sigma_ul: 30.201, tau_ul: 35.647}
    wavelength_nm: 280.0
    path_cm: 0.6
  ri:
    delay_ml: 0.30607
    broadening: {sigma_ul: 0.0, tau_ul: 0.0}
    riu_per_volt: 0.000249957
instrument: hplc
calibration:
  format: 1
  steps:
    - procedure: standard
      made_at: "2026-12-20T01:42:58+00:00"
      software: "peakwire 0.1.0"
      files:
        - name: bsa.csv
          sha256: "41f652238d4e491fd30295e7500483231c658aacb22d36e69bfc96ef22a9c9ac"
      standards:
        - {name: BSA, molar_mass_g_mol: 66430.0, dndc_ml_g: 0.185, extinction_ml_mg_cm: 0.667, rg_nm: 3.0,
          start_s: 596.0, end_s: 658.5, height_fraction: 1.0}
      values:
        - {key: detectors.ls.delay_ml, value: 0.121811, value_sd: 1.4e-05}
        - {key: detectors.ri.delay_ml, value: 0.30607, value_sd: 1.3e-05}
        - {key: detectors.ls.broadening.sigma_ul, value: 21.782, value_sd: 0.033}
        - {key: detectors.ls.broadening.tau_ul, value: 34.984, value_sd: 0.019}
        - {key: detectors.uv.broadening.sigma_ul, value: 30.201, value_sd: 0.044}
        - {key: detectors.uv.broadening.tau_ul, value: 35.647, value_sd: 0.034}
        - {key: detectors.ri.riu_per_volt, value: 0.000249957, value_sd: 1.6e-08}
        - {key: detectors.ls.rayleigh_per_volt, value: 1.99998e-05, value_sd: 1.5e-08}
        - {key: detectors.ls.normalisation, angle_deg: 10.0, value: 0.310007, value_sd: 0.00022}
        - {key: detectors.ls.normalisation, angle_deg: 90.0, value: 1.0, value_sd: 0.0}
        - {key: detectors.ls.normalisation, angle_deg: 170.0, value: 0.439989, value_sd: 0.00031}
