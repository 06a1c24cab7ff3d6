"""Bids whose cut-offs are summed by group and design, beside the bids pair by pair."""

import numpy as np
import pytest
from helpers import NO_TRAVEL
from scipy.special import logsumexp

import abm


@pytest.mark.parametrize(("most_pairs", "in_rows"), [(5_000_000, False), (10, True)])
def test_sums_are_those_of_single_bids(town, monkeypatch, most_pairs, in_rows):
    monkeypatch.setattr("abm.housing.bids.tied_bids._MOST_PAIRS", most_pairs)
    city = abm.CityModel(town, **NO_TRAVEL).city
    bidders = np.arange(0, len(city.households), 20)
    city.households["dwelling_index"][bidders] = -1
    bids = city.parts.market.whole_bids(city, bidders, None)
    assert bids.cutoffs and bool(bids.values.cutoffs) == in_rows
    pairs = np.indices((len(bidders), len(city.dwellings)))
    single = bids.between(*pairs.reshape(2, -1)).reshape(pairs.shape[1:])
    by_dwelling = bids.values.over_choosers(np.zeros(len(bidders)))[bids.dwellings.row]
    np.testing.assert_allclose(by_dwelling, logsumexp(single, axis=0), atol=1e-9)
    by_bidder = bids.chances(np.log(bids.dwellings.count()))
    np.testing.assert_allclose(by_bidder, logsumexp(single, axis=1), atol=1e-9)
