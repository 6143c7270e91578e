"""The covariates and traits that the terms of a model ask of a panel."""
