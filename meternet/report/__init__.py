"""The pages that show a run, and runs side by side."""
