# Any analog input module or PLC that speaks Modbus TCP
#include site.yaml

#include method.yaml

devices:
  module:
    driver: modbus
    host: 192.0.2.30
    port: 502
    unit: 1
    rate_hz: 5                # no faster than the module converts
    # From the module's register map. Addresses count from 0: a manual's 30001 or 40001 is 0.
    # function: 3 for holding registers, 4 for input registers. type: i16, u16, i32, u32 or f32.
    channels:
      ls_90_v: {address: 0, function: 4, type: i16, scale: 0.000305176}  # 10 V is 32768
      ri_v: {address: 2, function: 4, type: f32, word_order: high_first, limit: 1.0}
    inject: {address: 0, function: 2, active: high}  # a discrete input; 1 for a coil
    # inject_counter: {address: 10, type: u16}       # better, in its place: it misses no pulse
