"""The consideration sets C, and the mixture of clusters whose attention q they are drawn from."""
