"""What runs a plan: it prepares the data, starts the chains, carries the messages and reads off the draws."""
