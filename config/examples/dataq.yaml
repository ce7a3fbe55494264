# Analog outputs of LS, UV and RI detectors, through a DATAQ digitiser
#include site.yaml

#include method.yaml

devices:
#include dataq.yaml
      uv_280_v: {input: 2, range_v: 1}
