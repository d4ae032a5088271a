"""The former place of this name."""

MAX_WARMUP = 256_000
