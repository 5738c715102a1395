"""The published experiments, run through the service and set beside the published figures."""
