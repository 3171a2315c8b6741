"""Each module has `signs(config, today, days)`, which holds a day against some earlier ones."""
