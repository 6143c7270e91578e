"""Made-up scanner data with known truth, written as a Kilts extract."""
