# Next: edit this file, `peakwire check` it, then `peakwire run` it.

instrument: hplc              # in MQTT topics: peakwire/v1/hplc/...
data_dir: peakwire-data       # run files, beside this file

# With no broker named, peakwire starts its own on this computer.
# mqtt:
#   brokers: [mqtt://broker.example:1883]
#   username: hplc
#   password_env: PEAKWIRE_MQTT_PASSWORD
