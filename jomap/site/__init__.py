"""An intersection's configuration and geometry."""
