"""From the settings of a model and a panel to a specification: its covariates, traits, instruments and periods."""
