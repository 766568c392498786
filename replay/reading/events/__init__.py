"""Logs of statuses, alarms and failures."""
