  t7:
    driver: labjack-t7
    host: 192.0.2.20
    rate_hz: 5
    resolution: 0             # 1 to 8, or to 12 on a T7-Pro: higher is quieter and slower
    inject: {input: 0}        # the contact between FIO0 and GND; remove it if there is none
    channels:                 # inputs 0 to 13; ranges: 10, 1, 0.1 or 0.01 V
      ls_90_v: {input: 0, range_v: 10}    # a line for each angle: ls_<degrees>_v
      ri_v: {input: 2, range_v: 1, differential: true}  # between AIN2 and AIN3
