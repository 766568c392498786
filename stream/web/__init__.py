"""The worker's HTTP side: metrics, health checks and the live page."""
