# Spectra from ChemStation's files, and LS and RI through a LabJack T7
#include site.yaml

#include method.yaml

devices:
#include chemstation.yaml

#include labjack.yaml
