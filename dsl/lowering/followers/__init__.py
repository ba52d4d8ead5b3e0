"""Lowers a study with followers: whose each column and row is, and each follower as a linear program."""
