"""The demonstration's plant, and what happens to it."""

from ied.engineering.plant import Plant
from lab.scenario import Scenario

PLANT_NAME = "plant"  # in events, and of its interface
FAULTED = "G2"
FAULT_AT_S = 12.0  # 32S arms after 10 s of healthy voltage
STATUS_S = 0.2
STAY = "--stay"  # tells the stage to run on after the scenario

# The units of Table VIII in Chowdhury et al., each also injecting a frequency of its own.
PLANT = Plant.model_validate(
    {
        "frequency_hz": 60,
        "voltage_kv": 13.8,
        "external_capacitance_uf": 0.1,
        "sampled_values": "61869-9-4800",
        # Longer than `init` would set. A busy PC slows the simulated breakers, but not the relays' clocks.
        "settings": {"stagger": {"StepTmms": 1000, "WaitTmms": 5000}},
        "unit": [
            {
                "name": name,
                "stator_capacitance_uf": 0.342,
                "neutral_resistance_ohm": 2000,
                "neutral_pt_ratio": 60,
                "ct_ratio": 300,
                "ngt_leakage_ohm": 0.005,
                "injection_hz": [hertz],
            }
            for name, hertz in (("G1", 18), ("G2", 24), ("G3", 30))
        ],
    }
)
UNITS = tuple(unit.name for unit in PLANT.units)

SCENARIO = Scenario.model_validate(
    {
        "duration_s": 17,
        "event": [
            {"at_s": FAULT_AT_S, "kind": "fault", "unit": FAULTED, "position_pct": 25, "resistance_ohm": 3}
        ],
    }
)
