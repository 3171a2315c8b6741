"""Totals at every signal of a corridor and a grid, under the conditions of real streets."""
