"""The audit of a panel: checks of its prices and purchases, each of which gives findings."""
