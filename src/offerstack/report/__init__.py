"""One HTML file that shows a store's results, offline.

`backfill`, `overhang`, `studies` and `stacks` turn queries into the plain data of `panels`, and
`page` alone turns that into HTML.
"""
