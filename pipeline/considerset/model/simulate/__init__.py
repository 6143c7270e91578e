"""Parameters drawn from the prior, and data drawn from the model."""
