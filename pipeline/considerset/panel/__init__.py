"""The choice panel: how it is built, checked and stored."""
