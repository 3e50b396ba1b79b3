"""What a result says beside its draws: the checks, the verdicts and the tables."""
