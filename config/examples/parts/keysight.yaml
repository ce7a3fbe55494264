  meter:
    driver: keysight-34970a
    resource: ASRL3::INSTR    # COM3; a 34972A or DAQ970A is TCPIP0::<host>::5025::SOCKET
    baud: 9600                # as on the front panel; 9600 carries 28 readings a second
    rate_hz: 1                # each sweep wears the relays
    nplc: 1                   # mains cycles for a reading
    inject: {input: 303}      # the counter of a 34907A in slot 300; remove it if there is none
    channels:                 # ranges: 0.1, 1, 10, 100 or 300 V
      ls_90_v: {input: 101, range_v: 10}  # a line for each angle: ls_<degrees>_v
      ri_v: {input: 102, range_v: 1}
