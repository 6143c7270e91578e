"""The stages of a run. Each brings the files under `output` up to date with the config."""
