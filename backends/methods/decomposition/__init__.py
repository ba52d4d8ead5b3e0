"""The parts that the decomposition methods share: subproblems, cuts, the master problem and its tree."""
