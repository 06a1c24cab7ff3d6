"""Building what pays: each form's value and costs in each zone, and the room for it."""
