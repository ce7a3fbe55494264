"""A physical model of the sample and rig, and devices that speak each wire protocol."""
