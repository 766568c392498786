"""The live page: the fleet, its charts and its alarms."""
