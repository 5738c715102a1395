"""What an analysis gives when it has no section to give."""


class Skipped(Exception):
    """An analysis does not apply, or would take too long. The message is the reason."""


def warning(code: str, message: str) -> dict[str, str]:
    return {"code": code, "message": message}
