"""Units of measure: a closed list, so that `mW` or `MBtu` is a fault and not a surprise.

Values are held in a coherent base of MW, hours, metres, kelvin, kV and the study's currency.
"""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from .faults import InputError, suggest

Dimension = tuple[float, ...]
_MOST_DIGITS = 150


@dataclass(frozen=True, slots=True)
class Unit:
    """`value * factor + offset` is the value in base units."""

    dimension: Dimension = (0, 0, 0, 0, 0, 0)
    factor: float = 1.0
    offset: float = 0.0
    text: str = ""
    currency: str = ""

    def __mul__(self, other: "Unit") -> "Unit":
        if (other is ONE or self is ONE) and not (self.offset or other.offset):
            return self if other is ONE else other
        dimension = tuple(a + b for a, b in zip(self.dimension, other.dimension, strict=True))
        if abs(math.log10(self.factor * other.factor)) > _MOST_DIGITS:
            raise InputError("the unit of this is too large or too small", "use fewer factors")
        text = self.text if other == ONE else other.text if self == ONE else ""
        text = "" if self.offset or other.offset else text
        return Unit(dimension, self.factor * other.factor, text=text, currency=self.currency or other.currency)

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    def __pow__(self, exponent: float) -> "Unit":
        if abs(exponent * math.log10(self.factor)) > _MOST_DIGITS:
            raise InputError("the unit of this is too large or too small", "use lower powers")
        return Unit(tuple(a * exponent for a in self.dimension), self.factor**exponent, currency=self.currency)

    def __rmul__(self, factor: float) -> "Unit":
        return Unit(self.dimension, self.factor * factor)

    @property
    def is_plain(self) -> bool:
        return not any(self.dimension)

    def fits(self, other: "Unit") -> bool:
        return self.dimension == other.dimension


ONE = Unit()
MW, HOUR, METRE, KELVIN, _KV, MONEY = (Unit(tuple(float(i == j) for j in range(6))) for i in range(6))
OHM = _KV**2 / MW
_SECOND = (1 / 3600) * HOUR
_JOULE = 1e-6 * MW * _SECOND
_KG = _JOULE * _SECOND**2 / METRE**2
_PASCAL = _JOULE / METRE**3
_BAR = 1e5 * _PASCAL
_BTU = 1055.05585262 * _JOULE
_PSI = 6894.757293168 * _PASCAL
_CUBIC_FOOT = (0.3048 * METRE) ** 3

SYMBOLS: dict[str, Unit] = {
    symbol: unit
    for symbols, unit in {
        "1 pu rad": ONE, "%": 0.01 * ONE, "deg": 0.017453292519943295 * ONE, "money": MONEY,
        "s second seconds": _SECOND, "min minute minutes": (1 / 60) * HOUR, "h hr hour hours": HOUR,
        "d day days": 24 * HOUR, "week weeks": 168 * HOUR,
        "W VA var": 1e-6 * MW, "kW kVA kvar kVAr": 1e-3 * MW, "MW MVA Mvar MVAr": MW, "GW": 1e3 * MW, "TW": 1e6 * MW,
        "Wh": 1e-6 * MW * HOUR, "kWh": 1e-3 * MW * HOUR, "MWh": MW * HOUR, "GWh": 1e3 * MW * HOUR,
        "TWh": 1e6 * MW * HOUR, "J": _JOULE, "kJ": 1e3 * _JOULE, "MJ": 1e6 * _JOULE, "GJ": 1e9 * _JOULE,
        "TJ": 1e12 * _JOULE, "PJ": 1e15 * _JOULE,
        "Btu BTU": _BTU, "therm": 1e5 * _BTU, "MMBtu MMBTU Dth": 1e6 * _BTU,
        "mm": 1e-3 * METRE, "cm": 1e-2 * METRE, "m": METRE, "km": 1e3 * METRE,
        "inch": 0.0254 * METRE, "ft": 0.3048 * METRE, "mile miles": 1609.344 * METRE,
        "m2": METRE**2, "km2": 1e6 * METRE**2, "L": 1e-3 * METRE**3, "m3 Nm3": METRE**3, "dam3": 1e3 * METRE**3,
        "hm3 Mm3 mcm": 1e6 * METRE**3, "km3 bcm": 1e9 * METRE**3,
        "ft3": _CUBIC_FOOT, "Mcf": 1e3 * _CUBIC_FOOT, "MMcf": 1e6 * _CUBIC_FOOT,
        "g": 1e-3 * _KG, "kg": _KG, "t tonne tonnes": 1e3 * _KG, "kt": 1e6 * _KG, "Mt": 1e9 * _KG,
        "lb": 0.45359237 * _KG,
        "mol": ONE, "kmol": 1e3 * ONE,
        "Pa": _PASCAL, "kPa": 1e3 * _PASCAL, "MPa": 1e6 * _PASCAL, "mbar": 1e2 * _PASCAL, "bar bara": _BAR,
        "psi psia": _PSI, "K": KELVIN, "V": 1e-3 * _KV, "kV": _KV, "ohm ohms Ω": OHM,
        "barg": Unit(_BAR.dimension, _BAR.factor, 1.01325 * _BAR.factor),
        "psig": Unit(_PSI.dimension, _PSI.factor, 1.01325 * _BAR.factor),
        "degC °C": Unit(KELVIN.dimension, 1.0, 273.15),
    }.items()
    for symbol in symbols.split()
}  # fmt: skip

# ISO 4217, one long line of codes being easier to check than a list of strings.
CURRENCIES = frozenset(
    re.findall(
        r"\w+",
        """AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF
        CHF CLF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD
        HNL HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD
        MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR
        RON RSD RUB RWF SAR SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS
        UAH UGX USD UYU UZS VED VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG""",
    )
)
CALENDAR_MONTHS = {"month": 1, "months": 1, "year": 12, "years": 12}

_QUANTITIES = [
    ("a plain number", "1"), ("a power", "MW"), ("an energy", "MWh"), ("a duration", "h"), ("a ramp rate", "MW/h"),
    ("an amount of money", "money"), ("a price of energy", "money/MWh"), ("a price of power", "money/MW"),
    ("a cost per time", "money/h"), ("a price of volume", "money/m3"), ("a length", "m"), ("a volume", "m3"),
    ("a flow", "m3/s"), ("a mass", "kg"), ("a mass flow", "kg/s"), ("a pressure", "bar"), ("a temperature", "K"),
    ("a voltage", "kV"), ("an impedance", "ohm"), ("an impedance per length", "ohm/km"),
]  # fmt: skip
_USUAL_SLIPS = {
    "w": "week", "wk": "week", "wks": "week", "hrs": "h", "mins": "min", "sec": "s", "percent": "%", "cms": "m3/s",
    "megawatt": "MW", "megawatts": "MW", "dollar": "USD", "dollars": "USD", "euro": "EUR", "euros": "EUR", "C": "degC",
}  # fmt: skip
_SUPERSCRIPTS = str.maketrans({"²": "2", "³": "3", "·": "*"})
_FACTOR = re.compile(r"([*/]?)(?:\(([^()]+)\)|([^*/^()]+))(?:\^(-?\d{1,2}(?:\.\d+)?))?")


@lru_cache(maxsize=4096)
def parse_unit(text: str) -> Unit:
    """`USD/MWh`, `bar^2*s^2/m^6`, `USD/(MW*h)`."""
    spelt = text.translate(_SUPERSCRIPTS)
    if alone := SYMBOLS.get(spelt):
        return Unit(alone.dimension, alone.factor, alone.offset, text)
    unit, position = ONE, 0
    while position < len(spelt) or not position:
        found = _FACTOR.match(spelt, position)
        if not found or bool(found[1]) != bool(position) or len(spelt) > 60:
            raise InputError(f"{text} is not a unit", "write a unit such as MW, USD/MWh or m3/s")
        part = (parse_unit(found[2]) if found[2] else _symbol(found[3], text)) ** float(found[4] or 1)
        if unit.currency and part.currency and unit.currency != part.currency:
            raise InputError(f"{text} has two currencies", "a study uses one currency")
        unit, position = unit / part if found[1] == "/" else unit * part, found.end()
    return Unit(unit.dimension, unit.factor, text=text, currency=unit.currency)


def _symbol(symbol: str, whole: str) -> Unit:
    if symbol in SYMBOLS:
        if SYMBOLS[symbol].offset:
            raise InputError(f"{symbol} cannot be part of the unit {whole}", "use the absolute unit: bar, psi or K")
        return SYMBOLS[symbol]
    if symbol in CURRENCIES:
        return Unit(MONEY.dimension, currency=symbol)
    if symbol[0] in "kM" and symbol[1:] in CURRENCIES:
        return Unit(MONEY.dimension, 1e3 if symbol[0] == "k" else 1e6, currency=symbol[1:])
    if symbol in CALENDAR_MONTHS:
        raise InputError(f"{symbol} has no fixed length, so only the horizon can use it", "give it in d or week")
    if symbol in ("$", "€", "£"):
        raise InputError(f"{symbol} is not a unit", "write the currency's ISO code, such as USD, EUR or GBP")
    if symbol == "MBtu":
        raise InputError("MBtu means a thousand Btu to some and a million to others", "write MMBtu or Btu")
    is_late_in_product = symbol != whole and len(symbol) > 3 and whole.endswith(symbol)
    otherwise = f"if {symbol} is a name, put spaces around the operator before it" * is_late_in_product
    known = [*SYMBOLS, "USD", "EUR", *CURRENCIES & {symbol.upper()}]
    repair = suggest(_USUAL_SLIPS.get(symbol, symbol), known, otherwise or "the language reference lists the units")
    raise InputError(f"{symbol} is not a unit" if symbol == whole else f"{symbol} in {whole} is not a unit", repair)


def is_unit(text: str) -> bool:
    return text in SYMBOLS or text in CURRENCIES


def spell(unit: Unit, currency: str = "USD") -> str:
    """The unit as a user would write it."""
    if unit.text:
        return unit.text.replace("money", currency)
    for _, usual in _QUANTITIES:
        if parse_unit(usual).fits(unit):
            return usual.replace("money", currency)
    powers = zip(("MW", "h", "m", "K", "kV", currency), unit.dimension, strict=True)
    return "*".join(symbol if power == 1 else f"{symbol}^{power:g}" for symbol, power in powers if power) or "1"


def has_usual_name(unit: Unit) -> bool:
    return any(parse_unit(usual).fits(unit) for _, usual in _QUANTITIES)


def symbol_powers(text: str) -> dict[str, float]:
    """The symbols of a unit that parses, each with its power."""
    powers: dict[str, float] = {}
    for sign, group, symbol, exponent in _FACTOR.findall(text.translate(_SUPERSCRIPTS)):
        for name, power in (symbol_powers(group) if group else {symbol: 1.0}).items():
            powers[name] = powers.get(name, 0) + power * float(exponent or 1) * (-1 if sign == "/" else 1)
    return powers


def as_spelt(unit: Unit) -> Unit:
    """The unit that `spell` names. A product such as kW*h has a factor of its own, which that name does not show."""
    return unit if unit.text else parse_unit(spell(unit, "money"))


def describe(unit: Unit) -> str:
    """'a power', for messages."""
    for name, usual in _QUANTITIES:
        if parse_unit(usual).fits(unit):
            return name
    return f"a quantity in {spell(unit)}"
