"""The ways in which a method's work ends from deep inside it."""


class OutOfTime(Exception):
    """The time limit or Ctrl-C ended the work."""


class NeedsWholeModel(Exception):
    """Cuts can say nothing more, for the reason given, so the method hands over."""


class HasNoPlan(Exception):
    """Some rows cannot hold, whatever the rest of the study does."""
