"""JO-MAP and its two baselines. Equation numbers are those of the paper, arXiv 2210.10516."""
