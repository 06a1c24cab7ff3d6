"""The parts of the market in which bids set rents, in money."""
