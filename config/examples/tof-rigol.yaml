# Time-of-flight traces from a Rigol DS1000Z
#include site.yaml

devices:
  scope:                      # a key that is left out stays as set on the front panel
    driver: oscilloscope
    resource: TCPIP0::192.0.2.10::5555::SOCKET
#include scope.yaml
