"""Devices that speak each wire protocol. They share no code with the drivers."""
