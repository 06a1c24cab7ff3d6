"""Where households and jobs grow, from zone tables of other years."""
