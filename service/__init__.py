"""The HTTP gateway, and the launcher that runs it with its workers and store."""
