"""Tables that describe the posterior: who considers what, the segments and the coefficients."""
