"""The greatest pressure ratio of a compressor station, from its machines in a GasLib .cs file."""

import numpy as np

from .gaslib_xml import Element

# For turning a head into a ratio: the usual isentropic exponent of 1.296, and a compressibility of 0.9.
_KAPPA = 0.296 / 1.296
_COMPRESSIBILITY = 0.9
_NORMAL_KPA_PER_KELVIN = 101.325 / 273.15


def greatest_ratio(station: Element, temperature: float, density: float) -> float:
    """In its best configuration: stages multiply, and machines in parallel are held to the weakest."""
    work = _COMPRESSIBILITY * _NORMAL_KPA_PER_KELVIN * temperature / density
    ratios = {
        machine["id"]: (1 + _KAPPA * _greatest_head(machine) / work) ** (1 / _KAPPA)
        for machine in station.within("turboCompressor")
    }
    ratios |= {
        machine["id"]: machine.number("maximalCompressionRatio") for machine in station.within("pistonCompressor")
    }
    for used in station.within("compressor"):
        if used["id"] not in ratios:
            raise used.fault(f"the station has no machine {used['id']}", "name one of its compressors")
    configurations = [
        np.prod([min((ratios[used["id"]] for used in stage.within("compressor")), default=1) for stage in stages])
        for stages in (configuration.within("stage") for configuration in station.within("configuration"))
    ]
    if not configurations:
        raise station.fault(f"the station {station['id']} has no configuration", "add one")
    return float(max(configurations))


def _greatest_head(machine: Element) -> float:
    """In kJ/kg, between the surge and choke lines. The head is quadratic both in the speed and in the flow."""
    flows = np.geomspace(1e-2, 1e2, 2000)[:, None] ** np.arange(3)
    speeds = np.linspace(machine.number("speedMin", "1/min"), machine.number("speedMax", "1/min"), 30)
    isolines = np.array([machine.number(f"n_isoline_coeff_{k}") for k in range(1, 10)]).reshape(3, 3)
    heads = flows @ isolines @ (speeds[:, None] ** np.arange(3)).T
    surge, choke = (
        flows @ [[machine.number(f"{line}line_coeff_{k}")] for k in (1, 2, 3)] for line in ("surge", "choke")
    )
    # Beyond the first flow at which even the top speed chokes, the fitted curves mean nothing.
    works = (heads <= surge) & (heads >= choke)
    ended = np.maximum.accumulate(np.maximum.accumulate(works.any(axis=1)) & ~works.any(axis=1))
    if not (works & (heads > 0))[~ended].any():
        raise machine.fault(f"the machine {machine['id']} has no operating range", "check its coefficients")
    return float(heads[works & ~ended[:, None]].max())
