"""Bayesian logit with latent consideration sets, from scanner tables to elasticities."""

__version__ = "0.1.0"
