"""Studies with followers. The numbers in brackets are those of Byeon's thesis (Michigan, 2020), chapter 4."""
