"""Real data sets that `sbfkit example` fetches, each with a spec that fits it."""
