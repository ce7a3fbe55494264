extends: rigs/heavy
description: A load test with 18 angles and RI at 100 Hz, 512 wavelengths at 80 Hz, and TOF at 10 Hz
tof: {model: TDS540B, laser_hz: 10, shots_per_spot: 100}
config:
  devices:
    daq1:
      driver: dataq
      model: DI-4108
      rate_hz: 100
      inject: {input: 0}
      channels:
        ls_22_v: {input: 0, range_v: 1}
        ls_28_v: {input: 1, range_v: 1}
        ls_32_v: {input: 2, range_v: 1}
        ls_38_v: {input: 3, range_v: 1}
        ls_44_v: {input: 4, range_v: 1}
        ls_50_v: {input: 5, range_v: 1}
        ls_57_v: {input: 6, range_v: 1}
        ls_64_v: {input: 7, range_v: 1}
    daq2:
      driver: dataq
      model: DI-4108
      rate_hz: 100
      channels:
        ls_72_v: {input: 0, range_v: 1}
        ls_81_v: {input: 1, range_v: 1}
        ls_90_v: {input: 2, range_v: 1}
        ls_99_v: {input: 3, range_v: 1}
        ls_108_v: {input: 4, range_v: 1}
        ls_117_v: {input: 5, range_v: 1}
        ls_126_v: {input: 6, range_v: 1}
        ls_134_v: {input: 7, range_v: 1}
    daq3:
      driver: dataq
      model: DI-4108
      rate_hz: 100
      channels:
        ls_141_v: {input: 0, range_v: 1}
        ls_147_v: {input: 1, range_v: 1}
        ri_v: {input: 2, range_v: 1}
    dad: {driver: ecom, rate_hz: 80, first_nm: 240, last_nm: 751, step_nm: 1}
    scope:
      driver: tektronix
      points: 50000
      step_ns: 2
      pretrigger_percent: 0
      volts_per_div: 0.15
      position_div: -4
      trigger_source: CH2
      trigger_level_v: 1.0
  tof:
    mz: 16952.5
    calibration: {t0_us: 0.4, us_per_sqrt_mz: 0.43}
    shots_per_spot: 100
    repeat_plan: true
    plan:
      - {label: myoglobin, spots: 8}
