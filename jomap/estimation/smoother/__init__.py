"""The smoother. `model` states it, `parameters` holds its constants, and the rest is inference."""
