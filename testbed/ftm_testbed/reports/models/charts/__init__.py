"""The charts of an error model: what it gives at each power, and each of its parts."""
