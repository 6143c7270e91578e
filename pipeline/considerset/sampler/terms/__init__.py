"""One folder for each term of the model, with all that the sampler knows of it. `core.term` says what that is."""
