"""From scanner tables to a panel: which till lines count, and what was on offer."""
