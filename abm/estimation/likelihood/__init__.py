"""Maximum likelihood: Newton's method and the logit."""
