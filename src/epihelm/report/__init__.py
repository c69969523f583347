"""Results as a page, JSON and CSV, and as a few lines of text."""
