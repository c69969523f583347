"""Submissions to hubverse hubs."""
