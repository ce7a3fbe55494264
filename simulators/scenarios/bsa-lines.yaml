extends: bsa
description: BSA through two instruments that speak lines of text, one pushing and one polled
config:
  devices:
    daq: null
    dad: null
    logger:
      driver: lines
      rate_hz: 5
      columns: [time_ms, ls_35_v, ls_50_v, ls_70_v, ls_90_v, ls_110_v, ls_130_v, ls_145_v,
                ri_v, inject]
    uv:
      driver: lines
      rate_hz: 1
      poll: "ABS?"
      separator: ";"
      decimal: ","
      columns: [uv_260_mau, uv_280_mau]
