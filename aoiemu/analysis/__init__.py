"""From events to statistics and findings, and the age of measured data."""
