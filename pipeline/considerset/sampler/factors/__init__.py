"""The updates of the factors and their loadings."""
