"""FTM-Broadcast: a whole network ranges with two messages a node."""
