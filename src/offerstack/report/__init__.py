"""One HTML file that shows a store's results, offline.

`backfill` and `studies` turn queries into the plain data of `panels`, with a module for each kind
of study. `page` alone turns that into HTML, and `figures` alone into Plotly's JSON.
"""
