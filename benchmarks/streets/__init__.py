"""Totals at every signal of an avenue and a grid, under the conditions of real streets."""
