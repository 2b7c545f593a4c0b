"""Railway lines: arrivals and departures along a corridor."""
