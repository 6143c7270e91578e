"""Everything that is computed from stored draws."""
