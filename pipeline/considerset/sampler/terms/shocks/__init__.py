"""The shocks ξ to each item's popularity in each period. `laws.shocks` has their law."""
