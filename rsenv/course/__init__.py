"""The labs of a course on output analysis and selection, and what writes them out."""
