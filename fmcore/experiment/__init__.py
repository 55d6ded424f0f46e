"""What an experiment measures: the measurement, its layout and its noise."""
