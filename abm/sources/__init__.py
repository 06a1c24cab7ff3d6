"""Makes region folders from other tools' files, or from zone totals and a sample."""
