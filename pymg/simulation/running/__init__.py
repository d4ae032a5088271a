"""Playing a plan: its markets, its replicas and its checkpoint."""
