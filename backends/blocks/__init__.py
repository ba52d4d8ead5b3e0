"""The block oracle: what one block of operation costs at given links or multipliers, and the cuts that follow."""
