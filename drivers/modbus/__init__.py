"""Analog input modules and PLCs over Modbus TCP, and the LabJack T7."""
