"""The settings of a run, one module per section of the config file."""
