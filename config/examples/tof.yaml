# Time-of-flight traces from a Tektronix oscilloscope
#include site.yaml

devices:
  scope:                      # a key that is left out stays as set on the front panel
    driver: oscilloscope
    resource: TCPIP0::192.0.2.10::4000::SOCKET
#include scope.yaml
