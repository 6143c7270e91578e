"""The arrays of a draws store, each declared once."""

from typing import NamedTuple

FORMAT_VERSION = 1


class Variable(NamedTuple):
    group: str
    dimensions: tuple[str, ...] = ()
    """After `chain` and `draw`."""
    dtype: str = "float64"


VARIABLES = {
    "beta": Variable("posterior", ("covariate",)),
    "delta": Variable("posterior", ("item",)),
    "random_cov": Variable("posterior", ("random_covariate", "random_covariate_bis")),
    "alpha": Variable("posterior"),
    "n_clusters": Variable("posterior"),
    "max_weight": Variable("posterior"),
    "attention_mean": Variable("posterior", ("item",)),
    "attention_strength": Variable("posterior"),
    "accepted": Variable("sample_stats", (), "float32"),
    "n_large_clusters": Variable("sample_stats", (), "float32"),
    "effects": Variable("subjects", ("subject", "random_covariate"), "float32"),
    "sets": Variable("subjects", ("subject", "item_byte"), "uint8"),
    "membership": Variable("subjects", ("subject",), "int32"),
    "weight": Variable("clusters", ("cluster",)),
    "size": Variable("clusters", ("cluster",), "float32"),
    "attention": Variable("clusters", ("cluster", "item"), "float32"),
}

THINNED_GROUPS = ("subjects", "clusters")
