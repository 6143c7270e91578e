"""Each subject's random effects b, and their covariance D. The pass that moves b also draws the latents u."""
