"""From a topic and a payload to a turbine's rows."""
