"""A forecaster that learns from all regions and past seasons. docs/forecasts.md describes it."""
