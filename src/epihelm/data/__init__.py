"""From users' files to one region's series of reports.

`files` makes tables of text, `columns` finds the counts in them with the help of `cells`, and
`reader` makes a `Dataset` of those. `regions` finds a region in it, and `counts` builds its series.
"""
