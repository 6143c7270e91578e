"""The probability law of each part of the model, in plain NumPy. The sampler is tested against these."""
