"""The published SOC estimators, tuned alike and scored beside the core."""
