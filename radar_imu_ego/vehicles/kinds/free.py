"""On no road at all: a drone, a boat, or a rig in the hand."""

DEFAULTS = {"vehicle.on_road": False}
