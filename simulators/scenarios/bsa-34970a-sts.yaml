extends: bsa
description: BSA through a Keysight 34970A and an Ocean STS
config:
  devices:
    daq: null
    dad: null
    meter:
      driver: keysight-34970a
      rate_hz: 2
      inject: {input: 303}
      channels:
        ls_35_v: {input: 101, range_v: 1}
        ls_50_v: {input: 102, range_v: 1}
        ls_70_v: {input: 103, range_v: 1}
        ls_90_v: {input: 104, range_v: 1}
        ls_110_v: {input: 105, range_v: 1}
        ls_130_v: {input: 106, range_v: 1}
        ls_145_v: {input: 107, range_v: 1}
        ri_v: {input: 108, range_v: 1}
    sts:
      driver: ocean-sts
      baud: 115200
      rate_hz: 1
      integration_ms: 10
      averages: 40
      dark_counts: 1500
      first_nm: 240
      last_nm: 320
      step_nm: 2
