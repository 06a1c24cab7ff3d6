"""Choice models on a table of cases and alternatives."""
