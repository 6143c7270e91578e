"""Any retailer's own scanner tables."""
