"""What every kind of monitor is made of: the protocol, batches, time, alarms and states."""
