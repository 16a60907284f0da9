"""A study: its levels, the checks of its data, and the orders that theory expects."""
