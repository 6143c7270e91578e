"""Tables of choices, long or wide."""
