"""What is new at a signal against its own comparable days. Each kind of alert is one file of `kinds`."""
