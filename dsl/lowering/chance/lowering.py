from ...faults import InputError


class LoweredChance: ...


def lower_chance(e, c, s):
    raise InputError("not yet")
