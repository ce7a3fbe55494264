# Samples that another program publishes as JSON on an MQTT topic
#include site.yaml

#include method.yaml

devices:
  gateway:                    # for payloads such as {"ts": 1700000000000, "ls": 0.062, "ri": 0.02}
    driver: mqtt
    broker: mqtt://127.0.0.1:1883
    topic: lab/hplc/detectors
    rate_hz: 2
    fields:                   # the name here, and its dotted key in the payload
      time_ms: ts             # without a time, samples are timed by their arrival
      ls_90_v: ls
      ri_v: ri
