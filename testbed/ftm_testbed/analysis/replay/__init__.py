"""`replay`: a capture's sessions, simulated again."""
