"""Users' result files: text to cells, cells to a layout, and a layout to numbers."""
