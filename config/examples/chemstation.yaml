# Spectra from an Agilent diode array, by following ChemStation's files; no cable
#include site.yaml

#include method.yaml

devices:
#include chemstation.yaml
