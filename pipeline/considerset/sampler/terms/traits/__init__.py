"""The shifts Π of the coefficients by the subjects' traits, and the horseshoe prior on them."""
