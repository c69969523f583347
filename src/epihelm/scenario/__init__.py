"""Every assumption, validated: the scenario, its file, and the rules a user can give."""
