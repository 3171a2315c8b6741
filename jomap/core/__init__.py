"""What every layer shares: array types, the service day, statuses and flags, and physical constants."""
