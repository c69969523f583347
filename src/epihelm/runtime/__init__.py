"""What every layer stands on: array types, the compiler, workers and text files."""
