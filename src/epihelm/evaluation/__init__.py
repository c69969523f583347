"""Scoring forecasts and policies: backtests, replays, closed-loop trials and the paper's study."""
