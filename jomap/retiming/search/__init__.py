"""Search for periods, cycles, splits and offsets."""
