# Any instrument that pushes or answers lines of text, over serial or TCP
#include site.yaml

#include method.yaml

devices:
  logger:                     # for lines such as 12400,0.0623,0.0201,0
    driver: lines
    port: COM3                # or /dev/ttyUSB0, usb:<serial number> or socket://host:port
    baud: 9600
    rate_hz: 2
    # A name for every field: a channel (ls_90_v, uv_280_mau, ri_uriu ...), one of time_s,
    # time_ms, time_min and index, or inject (1 while the contact is closed), or skip.
    columns: [time_ms, ls_90_v, ri_v, inject]
    separator: ","
    decimal: "."
    # setup: ["START"]        # sent once
    # poll: "READ?"           # sent for each sample, if the instrument does not push
    # ignore: "#"             # lines that begin like this are not samples
    # scale: {ri_v: 0.001}    # the instrument sends mV
    # limit: {ri_v: 1.0}      # saturated from here
