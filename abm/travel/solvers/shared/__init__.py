"""The shared solver: a forward and a backward pass serve all who live in a zone."""
