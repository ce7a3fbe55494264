extends: bsa
description: An albumin gaining 440 Da sugars over four reaction times, by time of flight
tof:
  model: MSO54
  laser_hz: 10
  shots_per_spot: 16
  move_s: 1.5
  after_injection_s: 5
  spectrometer: {resolving_power: 120, doubly_charged: 0.15}
  plate:
    - spots: 1
      proteins:
        - {mass_da: 12360.1, share: 0.25}
        - {mass_da: 16951.5, share: 0.35}
        - {mass_da: 29024.6, share: 0.5}
        - {mass_da: 66430, share: 1.0}
    - {spots: 5, proteins: [{mass_da: 57800, modifier_da: 440, modifiers: 5}]}
    - {spots: 5, proteins: [{mass_da: 57800, modifier_da: 440, modifiers: 6.5}]}
    - {spots: 5, proteins: [{mass_da: 57800, modifier_da: 440, modifiers: 8}]}
    - {spots: 5, proteins: [{mass_da: 57800, modifier_da: 440, modifiers: 10}]}
config:
  devices:
    scope:
      driver: tektronix
      points: 25000
      step_ns: 8
      pretrigger_percent: 0
      volts_per_div: 0.15
      position_div: -4
      trigger_source: CH2
      trigger_level_v: 1.0
      frames: 8
  tof:
    mz: 61000
    search_da: 2500
    unmodified_mz: 57801
    modifier_da: 440
    shots_per_spot: 16
    repeat_plan: true
    plan:
      - {label: standards, known_mz: [12361.1, 16952.5, 29025.6, 66431]}
      - {label: 1 h, spots: 5}
      - {label: 2 h, spots: 5}
      - {label: 4 h, spots: 5}
      - {label: 8 h, spots: 5}
