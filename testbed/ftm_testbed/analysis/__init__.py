"""From captures to summaries, error models, replays and comparisons."""
