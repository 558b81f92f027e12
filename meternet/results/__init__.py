"""What a run measured, whether that meets its expectations, and the files that hold it."""
