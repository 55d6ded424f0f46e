"""From phaseless data to an image."""
