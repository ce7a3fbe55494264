# Finished runs from a folder that Wyatt ASTRA or other software writes to
#include site.yaml

watch:
  folder: runs                # each run is analysed, recorded and published once
  settle_s: 5                 # it is read once it has not changed for this long

# An ASTRA .afe8 brings its own constants. Other files need them for masses:
# flow_ml_min: 0.5
# sample: {dndc_ml_g: 0.185}
# detectors:
#   ls: {wavelength_nm: 658, rayleigh_per_volt: 1.0e-4}
#   ri: {riu_per_volt: 2.0e-4}
