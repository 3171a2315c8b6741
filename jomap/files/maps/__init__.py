"""Read a road map from OpenStreetMap."""
