"""Tasks, processes, ports and memory: what the other folders need of the machine."""
