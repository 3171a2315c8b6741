"""Refit the scale's parameters, and measure each network's error when it is left out of the fit."""
