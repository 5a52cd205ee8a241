"""It steers with its front wheels, so it has to roll in order to turn."""

DEFAULTS = {"vehicle.turns_on_spot": False}
