"""Public data sets, and how each publisher hands them out."""
