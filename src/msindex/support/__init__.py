"""What every layer may use: threads, progress, optional imports and private switches."""
