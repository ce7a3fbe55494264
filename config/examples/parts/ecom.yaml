  dad:
    driver: ecom
    port: COM4                # or /dev/ttyUSB0, usb:<serial number> or socket://host:port
    baud: 115200              # some units use 57600 or 38400
    rate_hz: 1
    first_nm: 240             # with no diode array, in place of these three lines:
    last_nm: 320              #   channels_nm: [260, 280]
    step_nm: 2
    # switch_lamp_on: true
