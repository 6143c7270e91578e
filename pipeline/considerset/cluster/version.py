"""Which considerset a process has."""

from collections.abc import Callable


def describe_installation() -> Callable[[], str]:
    """A function that names the version and fingerprints the sampler's source.

    It is a closure so that Dask sends its code, and it therefore also runs where the package is absent.
    """

    def describe() -> str:
        import hashlib
        from pathlib import Path

        try:
            import considerset
        except ImportError:
            return "no considerset"
        root = Path(considerset.__file__).parent
        files = sorted([*root.glob("sampler/**/*.py"), *root.glob("numerics/*.py")])
        source = hashlib.sha256("".join(file.read_text("utf-8") for file in files).encode()).hexdigest()
        return f"considerset version {considerset.__version__} (source {source[:8]})"

    return describe
