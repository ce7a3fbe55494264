# LS and RI through a Keysight 34970A, and spectra from an Ocean STS
#include site.yaml

#include method.yaml

devices:
#include keysight.yaml

  sts:
    driver: ocean-sts
    port: COM4                # or /dev/ttyUSB0, or usb:<serial number>
    baud: 9600                # 9600 carries 0.4 spectra a second, 115200 carries 5
    rate_hz: 0.4
    integration_ms: 10        # as long as it can be without saturating
    averages: 20
    first_nm: 240
    last_nm: 320
    step_nm: 2
    # Block the light, run `peakwire check --dark` on this file and paste its line here.
    # dark_counts: 1500
    # The reference is taken when the daemon starts, so the cell must then hold pure eluent.
