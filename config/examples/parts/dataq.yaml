  daq:
    driver: dataq
    model: DI-4108            # or DI-2008
    port: COM3                # or /dev/ttyACM0, or usb:<serial number>
    rate_hz: 5
    inject:                   # remove this section if the injector is not wired
      input: 0                # D0
      active: low             # a contact or an open collector to ground
      pulse_s: 0.1            # the shortest pulse to catch
    # Inputs count from 0. Take the narrowest range that holds your largest peak.
    # DI-4108: 10, 5, 2, 1, 0.5 or 0.2 V. DI-2008: 50, 25, 10, 5, 2.5, 1, 0.5 ... 0.01 V.
    channels:
      ls_90_v: {input: 0, range_v: 10}    # a line for each angle: ls_<degrees>_v
      ri_v: {input: 1, range_v: 1}
