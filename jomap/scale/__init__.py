"""Penetration, jam spacing and lane use, learnt once for each area and day.

`parameters` holds all that is assumed or fitted. `queue_likelihood` and `penetration` are the model, and `propagation`
fits it. `calibration` runs the whole step.
"""
