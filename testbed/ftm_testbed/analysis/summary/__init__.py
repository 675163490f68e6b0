"""`info` and `report`: what a capture holds, how good its ranges are, and what they depend on."""
