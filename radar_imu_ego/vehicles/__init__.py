"""What the filter assumes of a vehicle, with no sensor to say so. ``vehicle`` is the interface."""
