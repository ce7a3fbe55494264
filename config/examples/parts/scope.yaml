    channel: CH1
    points: 50000
    step_ns: 2
    trigger_source: CH2       # the laser's photodiode
    trigger_level_v: 1.0
    averages: 8

tof:
  mz: 16952.5                 # the MH+ peak that is measured and compared; this is myoglobin's
  shots_per_spot: 24
  # Flight time = t0_us + us_per_sqrt_mz * sqrt(m/z), from a spot of known masses:
  # calibration: {t0_us: 0.4, us_per_sqrt_mz: 0.43}
