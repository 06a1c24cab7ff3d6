"""Run folders: one HDF5 file a year, and reading tables and histories back."""
