import importlib.util
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"

HEAD = """version: 1
slot: 10ms
reference_power: 20dBm
powers: [0dBm, 10dBm, 20dBm]
rates:
  - {name: slow, rate: 1Mbps, snr: 4dB}
  - {name: "2", rate: 2Mbps, snr: 10dB}
  - {name: fast, rate: 4Mbps, snr: 18dB}
"""

TESTBEDS = {
    "plain": """links:
  - {name: a, sim: {snr: 20dB, fading: rayleigh}}
""",
    "still": """links:
  - {name: a, sim: {snr: 20dB}, max_duty: {limit: 50%, window: 1s}}
  - {name: b, sim: {snr: 12dB}, min_rate: 0.5Mbps}
""",
    "packets": """links:
  - {name: a, max_avg_power: 5mW,
     sim: {snr: 20dB, fading: rayleigh, doppler: 2Hz, reports: heard}}
  - {name: b, max_delay: 100ms, sim: {snr: 15dB, report_delay: 2,
     traffic: {kind: poisson, rate: 100kbps, packet: 200B}}}
  - {name: gone, sim: {snr: -40dB, reports: heard}}
""",
    "channels": """medium: {channels: 2}
links:
  - {name: a, sim: {snr: 20dB, fading: rayleigh}}
  - {name: b, sim: {snr: 15dB, fading: rayleigh}, min_rate: 1Mbps}
  - {name: c, sim: {snr: 10dB, fading: rayleigh}}
""",
    "interference": """medium: {interference: [{from: a, to: b, inr: 9dB}]}
links:
  - {name: a, utility: linear, sim: {snr: 20dB, fading: rayleigh}}
  - {name: b, sim: {snr: 15dB, fading: rayleigh}}
""",
    "names": """links:
  - {name: "007", sim: {snr: 20dB}}
  - {name: NA, sim: {snr: 20dB}, min_rate: 0.1Mbps}
  - {name: "=1+1", sim: {snr: 20dB}}
  - {name: 'a, "b"', sim: {snr: 20dB}}
""",
}


@pytest.fixture
def testbed(tmp_path):
    def write(name):
        path = tmp_path / f"{name}.yaml"
        path.write_text(HEAD + TESTBEDS[name])
        return path
    return write


@pytest.fixture
def eight():
    return EXAMPLES / "eight.yaml"


@pytest.fixture
def fair_file():
    return EXAMPLES / "proportional_fair.py"


@pytest.fixture
def fair(fair_file):
    spec = importlib.util.spec_from_file_location("example", fair_file)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.ProportionalFair()
