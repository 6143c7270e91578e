"""Predictions of choices that the fit has not seen, and how good they are."""
