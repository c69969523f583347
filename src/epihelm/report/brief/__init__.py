"""The weekly briefing: its content, its words, its charts and its files."""
