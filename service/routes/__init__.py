"""The routes, but for fields and plots, which are in `service.results`."""
