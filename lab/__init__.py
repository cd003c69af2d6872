"""The test bench: plant model, merging units, breakers, scenarios, replay and campaigns."""
