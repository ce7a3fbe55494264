# LS and RI through a DATAQ digitiser, and spectra from an ECOM diode array
#include site.yaml

#include method.yaml

devices:
#include dataq.yaml

#include ecom.yaml
