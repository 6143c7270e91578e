"""What every update runs on: the data, the state, the shards and their rounds of messages."""
