extends: bsa
description: BSA with spectra from ChemStation's files, 20 s late, and LS and RI from a LabJack T7
config:
  devices:
    daq: null
    dad: null
    t7:
      driver: labjack-t7
      rate_hz: 2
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
    agilent: {driver: chemstation}
faults:
  agilent: {kind: late, for_s: 20}
