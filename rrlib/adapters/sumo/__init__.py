"""SUMO, the open microscopic simulator, as an independent judge."""
