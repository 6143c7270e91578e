"""Prices, promotions and instruments by store and week."""
