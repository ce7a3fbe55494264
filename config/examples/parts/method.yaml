flow_ml_min: 0.5
solvent:
  refractive_index: 1.333     # water or saline
run:
  length_s: 1800              # a run ends this long after its injection

sample:                       # the default; `peakwire ctl` sets each sample's own
  dndc_ml_g: 0.185            # proteins in water
  # extinction_ml_mg_cm: 0.667  # at the UV wavelength; this is BSA's at 280 nm

# For molar masses, record a standard such as BSA, then run `peakwire calibrate` on it. That
# fills in the LS constant, the normalisation, the volumes between detectors and the broadening.
detectors:
  ls:
    wavelength_nm: 658        # of the laser
  uv:
    wavelength_nm: 280        # for concentration
    path_cm: 1.0
    # au_per_volt: 1.0        # needed for an analog output: its scale, as set on the detector
  ri:
    # riu_per_volt: 1.0e-4    # needed for an analog output: its scale, as set on the detector
