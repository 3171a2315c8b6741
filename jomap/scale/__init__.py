"""Penetration, jam spacing and lane use, pooled over days and nearby signals, and calibrated on counts."""
