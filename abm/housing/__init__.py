"""Households and the bid-auction housing market (Hurtubia 2012, chapter 5)."""
