"""One file per update of the default sampler, and the likelihood and the proposal that they share."""
