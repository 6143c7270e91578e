"""Telling a retailer's tables apart, and which column is which. A name proposes a role, and values decide it."""
