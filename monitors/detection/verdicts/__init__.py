"""From scores to causes, alarms, watches and advice."""
