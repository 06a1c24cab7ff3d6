"""Dated changes to the city: zoning, housing, employers and transport."""
