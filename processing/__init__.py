"""Signal and result types, streaming stages and the science. No I/O and no clock."""
