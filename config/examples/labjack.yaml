# Up to 14 analog outputs and the inject contact through a LabJack T7
#include site.yaml

#include method.yaml

devices:
#include labjack.yaml
