"""The intercepts δ and the coefficients β that all subjects share."""
