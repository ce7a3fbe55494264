# Seven LS angles, a diode array and RI behind a size-exclusion column, in saline.
speed: 10
injection_interval_s: 690
rig:
  flow_ml_min: 0.5
  refractive_index: 1.333
  cells:
    - {detector: ls}
    - {detector: uv, tubing_ml: 0.045, sigma_ul: 8, mixing_ul: 6}
    - {detector: ri, tubing_ml: 0.07, sigma_ul: 12, mixing_ul: 25}
  ls:
    wavelength_nm: 658
    angles_deg: [35, 50, 70, 90, 110, 130, 145]
    rayleigh_per_volt: 2.0e-5
    normalisation: [0.82, 0.91, 1.06, 1.0, 0.95, 1.12, 1.21]
    noise_per_cm: 5.0e-10
    drift_per_cm_h: 1.0e-8
    spikes_per_min: 0.7
    burst_per_cm: 1.0e-7
  uv: {spectra_nm: [240, 320], noise_mau: 0.02, drift_mau_h: 0.5, stray_light: 1.0e-4}
  ri: {riu_per_volt: 2.5e-4, noise_riu: 5.0e-9, drift_riu_h: 3.0e-7}
solvent_peaks:
  - {apex_s: 545, sigma_s: 8, ri_riu: 4.0e-5, uv_mau: 0.6}
  - {apex_s: 578, sigma_s: 9, ri_riu: -1.4e-4}
config:
  instrument: demo
  flow_ml_min: 0.5
  solvent: {refractive_index: 1.333}
  run: {length_s: 660}
  # From `peakwire calibrate` on a simulated run of BSA with seed 11.
  detectors:
    ls:
      wavelength_nm: 658
      angles_deg: [35, 50, 70, 90, 110, 130, 145]
      rayleigh_per_volt: 1.99953e-5
      normalisation: [0.819871, 0.909893, 1.06001, 1.0, 0.950012, 1.12004, 1.21004]
      broadening: {sigma_ul: 15.631, tau_ul: 25.054}
    uv:
      wavelength_nm: 280
      path_cm: 1.0
      delay_ml: 0.0509539
      broadening: {sigma_ul: 11.972, tau_ul: 24.993}
    ri: {riu_per_volt: 2.4997e-4, delay_ml: 0.138284}
  devices:
    daq:
      driver: dataq
      model: DI-4108
      rate_hz: 5
      inject: {input: 0}
      channels:
        ls_35_v: {input: 0, range_v: 1}
        ls_50_v: {input: 1, range_v: 1}
        ls_70_v: {input: 2, range_v: 1}
        ls_90_v: {input: 3, range_v: 1}
        ls_110_v: {input: 4, range_v: 1}
        ls_130_v: {input: 5, range_v: 1}
        ls_145_v: {input: 6, range_v: 1}
        ri_v: {input: 7, range_v: 1}
    dad: {driver: ecom, rate_hz: 1, first_nm: 240, last_nm: 320, step_nm: 2}
