"""What the flows need around their work: a Prefect server, a shared job, logs, artifacts and care after a crash."""
