"""The six simulation designs of "Any filter will do" (its Table 1), and its results (Tables 2 to 4)."""

from typing import NamedTuple


class Published(NamedTuple):
    particles: int  # N_opt
    seconds: float  # for one likelihood
    least_inefficiency: float  # over the parameters
    most_inefficiency: float


class Design(NamedTuple):
    model: str
    signal: str  # the signal-to-noise ratio
    truth: dict[str, float]
    published: dict[str, Published]  # by filter

    @property
    def name(self) -> str:
        return f"`{self.model}`, {self.signal}"

    @property
    def known(self) -> dict[str, float]:
        """The paper's linear model has no mean to learn."""
        return {"mu": 0} if self.model == "linear-gaussian" else {}


def _state(intercept: float, phi: float, sigma: float) -> dict[str, float]:
    """The paper gives an AR(1)'s intercept, where the library takes its mean."""
    return {"mu": intercept / (1 - phi), "phi": phi, "sigma": sigma}


LINEAR_LOW = Design(
    "linear-gaussian",
    "low",
    _state(0, 0.4, 0.92) | {"tau": 2.24},
    {
        "BPF": Published(18, 0.017, 67.7, 184.5),
        "DPF": Published(379, 0.100, 241.4, 325.2),
        "DPF, L = 30": Published(348, 0.647, 300.2, 321.3),
        "UPF": Published(57, 0.057, 88.3, 144.5),
        "UDPF": Published(4, 0.065, 63.3, 149.9),
        "FAPF": Published(2, 0.022, 98.4, 181.6),
    },
)
LINEAR_HIGH = Design(
    "linear-gaussian",
    "high",
    _state(0, 0.4, 0.92) | {"tau": 0.45},
    {
        "BPF": Published(2750, 0.254, 20.0, 20.9),
        "DPF": Published(168, 0.084, 31.9, 33.3),
        "DPF, L = 30": Published(143, 0.323, 33.1, 35.9),
        "UPF": Published(70, 0.066, 31.6, 32.2),
        "UDPF": Published(23, 0.060, 35.5, 39.9),
        "FAPF": Published(11, 0.035, 35.0, 39.8),
    },
)
DURATION_LOW = Design(
    "duration",
    "low",
    _state(-1.1, 0.74, 0.65) | {"shape": 0.67, "rate": 1.5},
    {
        "BPF": Published(184, 0.064, 40.0, 58.3),
        "DPF": Published(1469, 0.346, 34.7, 61.4),
        "DPF, L = 30": Published(1296, 2.1, 37.2, 47.7),
        "UPF": Published(398, 0.239, 42.3, 67.1),
        "UDPF": Published(119, 0.065, 36.8, 55.9),
    },
)
DURATION_HIGH = Design(
    "duration",
    "high",
    _state(-1.1, 0.74, 0.65) | {"shape": 6.67, "rate": 0.15},
    {
        "BPF": Published(1011, 0.218, 34.5, 62.0),
        "DPF": Published(177, 0.060, 44.4, 55.6),
        "DPF, L = 30": Published(159, 0.381, 36.0, 48.9),
        "UPF": Published(118, 0.113, 54.6, 65.1),
        "UDPF": Published(73, 0.068, 46.8, 72.6),
    },
)
VOLATILITY_LOW = Design(
    "sv",
    "low",
    _state(-6.61, 0.2, 0.7),
    {
        "BPF": Published(275, 0.067, 14.82, 16.17),
        "DPF": Published(1767, 0.534, 19.07, 22.53),
        "DPF, L = 30": Published(1548, 3.37, 18.59, 21.39),
        "UPF": Published(244, 0.133, 21.35, 22.35),
        "UDPF": Published(245, 0.085, 13.97, 14.62),
    },
)
VOLATILITY_HIGH = Design(
    "sv",
    "high",
    _state(-4.24, 0.6, 1.4),
    {
        "BPF": Published(605, 0.104, 14.94, 16.86),
        "DPF": Published(1013, 0.265, 14.85, 15.45),
        "DPF, L = 30": Published(915, 1.889, 16.39, 18.25),
        "UPF": Published(686, 0.256, 16.41, 18.84),
        "UDPF": Published(568, 0.156, 12.55, 13.81),
    },
)

DESIGNS = (LINEAR_LOW, LINEAR_HIGH, DURATION_LOW, DURATION_HIGH, VOLATILITY_LOW, VOLATILITY_HIGH)
