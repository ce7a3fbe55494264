from peakwire.simulators.devices.contract import FloatArray as FloatArray
