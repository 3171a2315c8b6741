"""GPS points to passages and stops. Nothing here knows of the signal."""
