"""What outlasts a worker: states, results and alarms."""
