"""Ways for tests of the front end to look at a study's values without solving it."""

import numpy as np

from msched.dsl.access import FileAccess
from msched.dsl.compiler import read_study
from msched.dsl.data.values import Quantity, realise
from msched.dsl.faults import FaultLog, Source
from msched.stdlib import LIBRARIES
from support import HEAD, horizon

GRID = HEAD + horizon(3) + "Bus town {}\n"


class Bound:
    """`bound["Bus.town.load"]` is a number, a list by step, or (steps, scenarios); all in MW, h and m."""

    def __init__(self, text, data=None):
        log = FaultLog()
        self.dataset = read_study(Source("study.msched", text), LIBRARIES, FileAccess(data, confine=True), log)
        log.raise_errors()
        self.warnings = [fault.as_json()["message"] for fault in log.warnings]
        self.scenarios, self.horizon = self.dataset.scenarios(), self.dataset.horizon

    def names(self, component):
        return [instance.name for instance in self.dataset.instances if instance.component.name == component]

    def __getitem__(self, path):
        owner, _, name = path.rpartition(".")
        instances = {f"{i.component.name}.{i.name}": i for i in self.dataset.instances}
        instance = instances[owner] if owner else self.dataset.registry.study
        value = {member.name: value for member, value in instance.values.items()}[name]
        return np.squeeze(realise(value.magnitude, self.scenarios)).tolist() if isinstance(value, Quantity) else value
