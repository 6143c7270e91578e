"""From the bytes of a user's table to typed columns."""
