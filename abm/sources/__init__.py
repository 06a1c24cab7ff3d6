"""Makes regions: from other tools' files, from zone totals and a sample, or from nothing."""
