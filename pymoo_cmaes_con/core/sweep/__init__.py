"""The search for a trade-off: the least f for each limit on a second, *swept* quantity."""
