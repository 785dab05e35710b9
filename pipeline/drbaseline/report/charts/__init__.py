"""Charts as Vega-Lite specifications, from which both the page and the PDF are drawn."""
