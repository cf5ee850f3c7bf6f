"""What outlasts a power cut and an update: settings, state, the SOC and the event log."""
