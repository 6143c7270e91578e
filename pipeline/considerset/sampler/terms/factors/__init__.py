"""The factors f and their loadings Λ. `laws.factors` has their law."""
