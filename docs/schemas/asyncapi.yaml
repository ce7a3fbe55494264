asyncapi: 3.0.0
info:
  title: peakwire
  version: '1'
  description: Live molar mass, dn/dc and spectral purity from HPLC detectors. Later versions may add
    fields; those here keep their names and meaning.
defaultContentType: application/json
servers:
  default:
    host: 127.0.0.1:1883
    protocol: mqtt
channels:
  status:
    address: peakwire/v1/{instrument}/status
    summary: The daemon and its devices.
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
    messages:
      status:
        payload:
          $ref: ./status.schema.json
  meta:
    address: peakwire/v1/{instrument}/meta
    summary: Channels, units and rates.
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
    messages:
      meta:
        payload:
          $ref: ./meta.schema.json
  run:
    address: peakwire/v1/{instrument}/run
    summary: The current or last run.
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
    messages:
      run:
        payload:
          $ref: ./run.schema.json
  live:
    address: peakwire/v1/{instrument}/live
    summary: The newest slice, up to 10 a second.
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
    messages:
      live:
        payload:
          $ref: ./live.schema.json
  block:
    address: peakwire/v1/{instrument}/block/{stream}
    summary: Every sample and slice.
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
      stream:
        description: A stream named in `meta`, `slices` or `late_slices`.
    messages:
      block:
        payload:
          $ref: ./block.schema.json
  peak:
    address: peakwire/v1/{instrument}/peak
    summary: 'A peak: first provisional, then final.'
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
    messages:
      peak:
        payload:
          $ref: ./peak.schema.json
  tof:
    address: peakwire/v1/{instrument}/tof
    summary: A TOF spot, calibration or comparison.
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
    messages:
      tof:
        payload:
          $ref: ./tof.schema.json
  rule:
    address: peakwire/v1/{instrument}/rule
    summary: A rule began or ceased to hold.
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
    messages:
      rule:
        payload:
          $ref: ./rule.schema.json
  alarm:
    address: peakwire/v1/{instrument}/alarm
    summary: A fault, or its end.
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
    messages:
      alarm:
        payload:
          $ref: ./alarm.schema.json
  command:
    address: peakwire/v1/{instrument}/cmd/{verb}
    summary: A command. Retained ones are ignored.
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
      verb:
        description: start, stop, abort, sample, queue, skip, confirm, assign or status; with TOF also
          spot, end_spot, reference and forget_spots.
    messages:
      command:
        payload:
          $ref: ./command.schema.json
  reply:
    address: peakwire/v1/{instrument}/reply/{client}
    summary: The answer to a command.
    parameters:
      instrument:
        description: The daemon's `instrument` setting.
      client:
        description: The command's `client` field.
    messages:
      reply:
        payload:
          $ref: ./reply.schema.json
operations:
  status:
    action: send
    channel:
      $ref: '#/channels/status'
    bindings:
      mqtt:
        qos: 1
        retain: true
  meta:
    action: send
    channel:
      $ref: '#/channels/meta'
    bindings:
      mqtt:
        qos: 1
        retain: true
  run:
    action: send
    channel:
      $ref: '#/channels/run'
    bindings:
      mqtt:
        qos: 1
        retain: true
  live:
    action: send
    channel:
      $ref: '#/channels/live'
    bindings:
      mqtt:
        qos: 0
        retain: false
  block:
    action: send
    channel:
      $ref: '#/channels/block'
    bindings:
      mqtt:
        qos: 0
        retain: false
  peak:
    action: send
    channel:
      $ref: '#/channels/peak'
    bindings:
      mqtt:
        qos: 1
        retain: false
  tof:
    action: send
    channel:
      $ref: '#/channels/tof'
    bindings:
      mqtt:
        qos: 1
        retain: false
  rule:
    action: send
    channel:
      $ref: '#/channels/rule'
    bindings:
      mqtt:
        qos: 1
        retain: false
  alarm:
    action: send
    channel:
      $ref: '#/channels/alarm'
    bindings:
      mqtt:
        qos: 1
        retain: false
  command:
    action: receive
    channel:
      $ref: '#/channels/command'
    bindings:
      mqtt:
        qos: 1
        retain: false
  reply:
    action: send
    channel:
      $ref: '#/channels/reply'
    bindings:
      mqtt:
        qos: 1
        retain: false
