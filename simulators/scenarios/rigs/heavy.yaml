# BSA on eighteen angles and 512 wavelengths. It names no devices: the load test brings its own.
extends: bsa
speed: 1
rig:
  ls:
    angles_deg: &angles [22, 28, 32, 38, 44, 50, 57, 64, 72, 81, 90, 99, 108, 117, 126, 134, 141, 147]
    normalisation: []
  uv: {spectra_nm: [240, 751]}
config:
  devices: null
  detectors:
    ls: {angles_deg: *angles, normalisation: []}
