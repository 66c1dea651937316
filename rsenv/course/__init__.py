"""The labs of a course in discrete-event simulation, and what writes them out."""
