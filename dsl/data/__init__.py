"""The study's instances, with their values bound to the horizon and the scenarios."""
