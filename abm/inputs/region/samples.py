"""A region that holds a sample, beside tables that may count everybody."""

import math


def share_held(sample_share: float, ours: float, theirs: float) -> float:
    """The share of a table's total that the region's stands for: the sample's, unless the table is
    nearer to being of the sample too."""
    return sample_share if ours < theirs * math.sqrt(sample_share) else 1.0
