"""New dwellings: how many are wanted, where developers build them, and their delivery."""
