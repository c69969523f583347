"""The default fit: a particle filter, by weeks or by days. docs/model.md explains it."""
