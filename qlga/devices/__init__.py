"""Chips, layouts, routing, jobs and rehearsals."""
