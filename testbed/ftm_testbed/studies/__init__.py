"""Run the simulator's studies and users' scenarios, and write their results."""
