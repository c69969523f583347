"""From a file to one region's series of reports."""
