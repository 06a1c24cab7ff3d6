"""The choices of `development.response`."""
