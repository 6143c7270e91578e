"""Chib and Shimizu's own algorithm, as a cross-check and a baseline. It needs hundreds of rounds per iteration."""
