# Analog outputs of LS, UV and RI detectors, through a Keysight 34970A
#include site.yaml

#include method.yaml

devices:
#include keysight.yaml
      uv_280_v: {input: 103, range_v: 1}
