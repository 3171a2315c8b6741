"""How well a movement was served, from its CVs. Each file has one measure; `sums` adds them up by cycle."""
