"""Words, tables, plots and the HTML page."""
