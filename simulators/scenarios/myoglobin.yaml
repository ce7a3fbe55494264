extends: bsa
description: Myoglobin against myoglobin with 10% at +18 Da by time of flight, during a BSA run
tof:
  model: TDS540B
  laser_hz: 10
  shots_per_spot: 24
  move_s: 1.5
  after_injection_s: 5
  plate:
    - {spots: 8, proteins: [{mass_da: 16951.5}]}
    - {spots: 8, proteins: [{mass_da: 16951.5, share: 0.9}, {mass_da: 16969.5, share: 0.1}]}
config:
  devices:
    scope:
      driver: tektronix
      points: 50000
      step_ns: 2
      pretrigger_percent: 0
      volts_per_div: 0.15
      position_div: -4
      trigger_source: CH2
      trigger_level_v: 1.0
      averages: 8
  tof:
    mz: 16952.5
    calibration: {t0_us: 0.4, us_per_sqrt_mz: 0.43}
    shots_per_spot: 24
    reference: myoglobin
    repeat_plan: true
    plan:
      - {label: myoglobin, spots: 8}
      - {label: 10% at +18 Da, spots: 8}
