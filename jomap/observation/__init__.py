"""Each CV's cycle and position in the queue, and what time the feeds cover."""
